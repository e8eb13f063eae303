"""One mode's solution, from that of competing modes."""

from dataclasses import replace

from ssalt_ext.errors import DataError
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.maximum.solve import evaluated, solve
from ssalt_ext.models.specs.competing import Competing
from ssalt_ext.values.modes import of_one_mode


def competing_of(solution: Solution) -> Competing:
    if not isinstance(solution.spec, Competing):
        raise DataError(f"{solution.spec.title} does not tell failure modes apart: fit CompetingModes(model).")
    return solution.spec


def separate_solution(solution: Solution, mode: str) -> Solution:
    """The mode's own model on its own rows, which is its share of the whole solution if the rows `are_separable`."""
    spec = competing_of(solution)
    part = spec.parts[mode]
    return solve(part, of_one_mode(solution.rows, mode), spec.own(mode, solution.fixed), part.values)


def joint_solution(solution: Solution, mode: str) -> Solution:
    """The whole solution, predicting this mode alone. Its parameters lose their prefix, and the others stay."""
    spec = competing_of(solution)
    alone = replace(spec, params=None, bare=mode, omitted=tuple(name for name in spec.mode_names if name != mode))
    names = dict(zip(solution.params, alone.coding().names, strict=True))
    fixed = {names[name]: value for name, value in solution.fixed.items()}
    alone, evidence = alone.evidence(solution.rows, fixed)
    edges = tuple(names[name] for name in solution.on_boundary)
    return evaluated(solution.theta, alone, evidence, fixed, edges, jet=solution.jet)
