"""Trials and pictures that use the pipeline, and are no part of it."""
