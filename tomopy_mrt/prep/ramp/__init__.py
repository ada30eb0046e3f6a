"""Calibrating a folding detector from a ramp of flat exposures."""
