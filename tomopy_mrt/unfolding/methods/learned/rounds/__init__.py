"""The rounds on a CPU."""
