"""Fitting, and everything that says how far to trust a fit."""
