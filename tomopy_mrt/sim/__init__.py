"""Simulated data: phantoms in closed form, folding and detectors."""
