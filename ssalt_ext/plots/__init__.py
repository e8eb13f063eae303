"""Plots of data, fits, draws and plans. Each takes `ax=`, or makes a new figure, and returns the Axes."""

from ssalt_ext.plots._life_stress import life_stress
from ssalt_ext.plots._probability import probability, steps

__all__ = ["life_stress", "probability", "steps"]
