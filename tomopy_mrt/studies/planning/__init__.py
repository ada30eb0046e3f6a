"""Whether to fold a sample, and how far, found by folding some rows of an ordinary scan."""
