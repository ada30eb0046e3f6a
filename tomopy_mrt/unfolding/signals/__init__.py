"""The kinds of folded data. Each turns its samples into the common problem, and back."""
