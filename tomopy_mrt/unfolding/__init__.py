"""Unfolding methods, the check of their results, and the dispatch over a stack."""
