"""Test planning: what a plan will tell, and the plan that tells most."""

from ssalt_ext.planning.results.evaluation import PlanEvaluation, evaluate_plan
from ssalt_ext.planning.results.optimum import OptimalPlan, optimize_plan

__all__ = ["OptimalPlan", "PlanEvaluation", "evaluate_plan", "optimize_plan"]
