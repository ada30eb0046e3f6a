"""Adapters for ``tomopy.recon`` and for ASTRA's plugin registry."""
