"""Probability paper. Its vertical coordinate is the standard variable z, labelled as the percentage failed."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator

from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.kernels.prediction import life as kernels
from ssalt_ext.models.derived.prediction import hazards_of
from ssalt_ext.plots import style
from ssalt_ext.plots.observed import has_log_time
from ssalt_ext.storage import record_of
from ssalt_ext.values.checks import Floats

# As cumulative hazards, in order of preference.
_TICKS: Floats = np.concatenate(
    [
        hazards_of([0.5, 0.1, 0.01, 0.9, 0.99, 0.001, 0.999, 0.05, 0.2, 0.02, 0.3, 0.7, 0.005, 0.002, 0.8, 0.95]),
        10.0 ** -np.arange(4, 31),
        math.log(10) * np.array([4, 6, 9, 12, 20, 50, 100, 300]),
    ]
)


class Paper:
    """The paper on which a fit's life at any constant stress is a straight line."""

    def __init__(self, fit: Fit) -> None:
        self._law, self.log_time = record_of(fit).spec.distribution.law, has_log_time(fit)
        name = fit.model.distribution
        self.name = {"exponential": "Weibull", "rayleigh": "Weibull", "loglogistic": "Log-logistic"}.get(
            name, name.capitalize()
        )

    def z(self, hazards: Floats) -> Floats:
        values = np.array(hazards, dtype=float)
        kernels.z_values(self._law, values)
        return values

    def hazards(self, z: Floats) -> Floats:
        values = np.array(z, dtype=float)
        kernels.hazards_at(self._law, values)
        return values

    def span(self, z: Floats) -> tuple[float, float]:
        """A vertical range that holds these points, and 1% to 99%."""
        return style.limits(np.append(z, self.z(hazards_of([0.01, 0.99]))), log=False, margin=0.04)

    def rule(self, ax: Axes, times: tuple[float, float], span: tuple[float, float]) -> None:
        if self.log_time:
            style.logarithmic(ax.xaxis)
        ax.set(xlim=times, ylim=span)
        ax.yaxis.set_major_locator(_SpacedLocator(self.z(_TICKS)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda z, _: _percent_failed(self.hazards(np.array([z]))[0])))


def _percent_failed(hazard: float) -> str:
    if hazard > 15:
        return rf"$\mathdefault{{100-10^{{{2 - hazard / math.log(10):.3g}}}}}$"
    failed = -100 * math.expm1(-hazard)
    return f"{failed:.6g}" if failed > 1 else style.number(float(f"{failed:.3g}"))


class _SpacedLocator(Locator):
    """As many of the candidates as fit, first come first served."""

    def __init__(self, candidates: Floats) -> None:
        self._candidates = candidates

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        gap, chosen = (high - low) / max(1.5 * self.axis.get_tick_space(), 3), list[float]()
        for z in self._candidates.tolist():
            if low <= z <= high and all(abs(z - other) >= gap for other in chosen):
                chosen.append(z)
        return sorted(chosen)
