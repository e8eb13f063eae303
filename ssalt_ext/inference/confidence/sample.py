"""The record behind draws from a bootstrap or a posterior, and the intervals and tables that it gives."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, Option
from ssalt_ext.inference.confidence.intervals import Bounds, normal_quantile, tail_probabilities
from ssalt_ext.inference.resampling import chain_checks
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats

if TYPE_CHECKING:
    import pandas as pd


class Sample(NamedTuple):
    """The methods take the `values` of some quantity, one for each row of `thetas`."""

    thetas: Floats
    n_failed: int = 0  # further resamples, which had no estimate
    n_on_boundary: int = 0
    n_chains: int = 0  # of a posterior, whose draws come chain after chain; 0 for a bootstrap

    def describe(self, estimate: float, values: Floats) -> dict[str, float]:
        with np.errstate(over="ignore"):
            spread = float(values.std(ddof=len(values) > 1)) if np.isfinite(values).all() else np.inf
            mean, median = float(values.mean()), float(np.median(values))
        row = {"estimate": estimate, "mean": mean, "median": median, "std": spread}
        if self.n_chains:
            return row
        bias = 0.0 if mean == estimate or (values == estimate).all() else mean - estimate
        robust = estimate * (estimate / median) if values.min() > 0 else 2 * estimate - median
        return row | {"bias": bias, "corrected": estimate - bias, "median_corrected": robust}

    def mixing(self, values: Floats) -> dict[str, float]:
        """Of a posterior's chains."""
        if values.min() == values.max():
            return {"rhat": 1.0, "ess": len(values)}
        chains = values.reshape(self.n_chains, -1)
        return {"rhat": chain_checks.rhat(chains), "ess": chain_checks.effective_size(chains)}

    def table(self, rows: dict[str, tuple[float, Floats]], level: float, method: str) -> pd.DataFrame:
        """A row for each quantity, from its estimate and its values."""
        import pandas as pd

        cells = {
            name: self.describe(estimate, values)
            | self.interval(values, estimate, level, "two", method)._asdict()
            | (self.mixing(values) if self.n_chains else {})
            for name, (estimate, values) in rows.items()
        }
        return pd.DataFrame.from_dict(cells, orient="index")

    def interval(
        self,
        values: Floats,
        estimate: float,
        level: float,
        side: str,
        method: str,
        lowest: float = -np.inf,
        highest: float = np.inf,
    ) -> Bounds:
        tails = tail_probabilities(level, side)
        checks.choice(
            "method", method, ("percentile",) if self.n_chains else ("percentile", "bias_corrected", "lognormal")
        )
        ordered = np.sort(values)
        if method == "lognormal":
            if not 0 < ordered[0] <= ordered[-1] < np.inf:
                remedy = Option("method", "percentile")
                raise DataError("A lognormal fits only draws that are positive and finite: use ", remedy, ".")
            centre, spread = np.log(ordered).mean(), np.log(ordered).std(ddof=len(values) > 1)
        below = (np.sum(values < estimate) + np.sum(values <= estimate) + 1) / (2 * len(values) + 2)
        shift = 2 * normal_quantile(below) if method == "bias_corrected" else 0.0
        ends = []
        for tail, limit in zip(tails, (lowest, highest), strict=True):
            if tail in (0, 1):
                ends.append(limit)
            elif method == "lognormal":
                ends.append(min(float(np.exp(centre + spread * normal_quantile(tail))), highest))
            else:
                ends.append(_percentile(ordered, NormalDist().cdf(normal_quantile(tail) + shift)))
        return Bounds(*ends)


def _percentile(ordered: Floats, probability: float) -> float:
    """As `np.quantile`, but infinite draws give an infinite answer rather than NaN."""
    position = probability * (len(ordered) - 1)
    low, high = ordered[int(np.floor(position))], ordered[int(np.ceil(position))]
    return float(low + (position % 1) * (high - low) if high < np.inf else high)
