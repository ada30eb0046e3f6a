"""One writer for each output format, and the move that publishes an output."""
