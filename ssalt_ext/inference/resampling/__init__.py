"""Simulated and resampled repeats of a test, and chains through the posterior."""
