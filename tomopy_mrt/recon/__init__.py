"""Filtered back projection, the rotation axis and rebinning."""
