"""Plots of data, fits, draws and plans. Each takes `ax=`, or makes a new figure, and returns the Axes."""

from ssalt_ext.plots._diagnostics import draws, likelihood_profile, residuals
from ssalt_ext.plots._history import cdf, profile
from ssalt_ext.plots._life_stress import life_stress
from ssalt_ext.plots._plan import plan
from ssalt_ext.plots._probability import probability, steps
from ssalt_ext.plots._remaining_life import remaining_life

__all__ = [
    "cdf",
    "draws",
    "life_stress",
    "likelihood_profile",
    "plan",
    "probability",
    "profile",
    "remaining_life",
    "residuals",
    "steps",
]
