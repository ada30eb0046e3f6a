"""Carrying out the blocks: their size, where they run, and keeping those that are finished."""
