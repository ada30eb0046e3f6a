"""Steps on frames and line integrals, before and after unfolding."""
