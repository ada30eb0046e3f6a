"""A small network that says how likely each step of a sinogram is to be off by whole folds."""
