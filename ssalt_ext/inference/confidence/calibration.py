"""The signed roots that stand in for the normal quantiles, from their distribution under the fitted model."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ssalt_ext.errors import EstimationError, Option
from ssalt_ext.inference.maximum.solution import Solution
from ssalt_ext.inference.parallel import Workers
from ssalt_ext.inference.resampling import replicates
from ssalt_ext.kernels.prediction.targets import Targets
from ssalt_ext.values.checks import Floats, Seed
from ssalt_ext.values.plan import Plan


class Calibration(NamedTuple):
    seed: Seed = None
    n_resamples: int = 2000
    plan: Plan | Iterable[Plan] | None = None
    workers: Workers = None


def calibrated_roots(
    solution: Solution, targets: Targets, estimates: Floats, tails: tuple[float, float], calibration: Calibration
) -> tuple[Floats, int]:
    """A row for each target and a column for each tail; and the number of resamples without a maximum."""
    if not np.isfinite(estimates).all():
        remedy = Option("method", "likelihood")
        raise EstimationError("A bound cannot be calibrated on an estimate that is 0 or infinite: use ", remedy, ".")
    task = replicates.refits(solution, calibration.plan).with_targets(targets, truth=estimates)
    record = replicates.run(task, calibration.n_resamples, calibration.seed, calibration.workers, "calibrating")
    # An estimate above the truth, with a positive root, calls for a bound below the estimate.
    ordered = np.sort(-record.root, axis=0)
    roots = np.empty((len(estimates), 2))
    for end, tail in enumerate(tails):
        rank = (len(ordered) + 1) * tail
        rank = math.ceil(rank - 1e-9) if end else math.floor(rank + 1e-9)
        roots[:, end] = ordered[rank - 1] if 1 <= rank <= len(ordered) else math.copysign(math.inf, rank - 0.5)
        if 0 < tail < 1 and not 1 <= rank <= len(ordered):
            raise EstimationError(f"{len(ordered)} usable resamples are too few for this level: raise n_resamples.")
    return roots, calibration.n_resamples - len(ordered)
