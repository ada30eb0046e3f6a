"""What is done to a block of rows, one stage after another."""
