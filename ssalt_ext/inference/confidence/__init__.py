"""Confidence bounds, as functions of a `Solution`."""
