"""Step-stress accelerated life testing."""

from ssalt_ext import datasets
from ssalt_ext.errors import DataError, EstimationError, ModelWarning
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import Profile

__all__ = ["DataError", "EstimationError", "LifeData", "ModelWarning", "Plan", "Profile", "datasets"]
