"""Checks of what a model assumes, each by the likelihood ratio against a wider model."""
