"""The back projectors, each with its own filter."""
