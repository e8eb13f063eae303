"""The result of a least-squares fit of changing shape and scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from ssalt_ext.errors import DataError, EstimationError
from ssalt_ext.inference.result import Fit
from ssalt_ext.kernels.maximum import least_squares as table
from ssalt_ext.models.base import Model
from ssalt_ext.models.changing_shape_scale import ChangingShapeScale
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.values.checks import Floats

if TYPE_CHECKING:
    import pandas as pd


def check_least_squares(model: Model, fixed: Mapping[str, float]) -> ChangingShapeScale:
    if not isinstance(model, ChangingShapeScale):
        raise DataError(f"method='lse' is for ChangingShapeScale only. Fit {type(model).__name__} with method='mle'.")
    if held := [name for name in fixed if not name.startswith("mu_") or name == "mu_1"]:
        raise DataError(f"Least squares cannot hold {held[0]} fixed: use method='mle'.")
    return model


class LeastSquaresFit(Fit):
    """A `Fit` whose parameters are those of stage 2. It has no covariance: its bounds come from `bootstrap`."""

    method = "lse"
    _stages: Floats

    def __init__(self, evidence: Evidence, fixed: Mapping[str, float], theta: Floats, stages: Floats) -> None:
        problem = evidence.problem(evidence.coding.free(fixed))
        super().__init__(evidence, fixed, theta, problem, evidence.jet(theta, derivatives=False))
        runaways = [
            f"In stage 1 the shift of step {step + 1} runs off to infinity, so its estimates rest on stage 2 alone."
            for step in np.flatnonzero(stages[:, table.SHIFT_1] == np.inf)
        ]
        self._set(_stages=stages, warnings=(*self.warnings, *runaways))

    @property
    def stage_1_params(self) -> dict[str, float]:
        """The estimates from each step's own failures; inf or 0 where the shift runs off to infinity."""
        location, shape = self._stages[:, table.LOCATION_1], self._stages[:, table.SHAPE_1]
        with np.errstate(over="ignore"):
            scale = location if self.model.distribution == "normal" else np.exp(location)
        values = np.column_stack([scale, shape**self.model._distribution.shape_sign]).ravel()
        return dict(zip(self.params, values.tolist(), strict=True)) | self._fixed

    @property
    def stages(self) -> pd.DataFrame:
        """A row per stage and step: the estimates, the shift, where its search began, and the correlation.

        Stage 1 uses a step's own failures. Stage 2 pools all failures up to that step, as equivalent times.
        """
        import pandas as pd

        scale, shape = (name.removesuffix("_1") for name in list(self.params)[:2])
        steps, frames = pd.RangeIndex(1, len(self._stages) + 1), {}
        for stage, params, start, shift, correlation in (
            (1, self.stage_1_params, table.START_SHIFT, table.SHIFT_1, table.CORRELATION_1),
            (2, self.params, table.SHIFT_1, table.SHIFT_2, table.CORRELATION_2),
        ):
            values, columns = list(params.values()), self._stages.T
            frames[stage] = pd.DataFrame(
                {
                    "failures": columns[table.FAILURES].astype(int),
                    scale: values[::2],
                    shape: values[1::2],
                    "start_shift": columns[start],
                    "shift": columns[shift],
                    "correlation": columns[correlation],
                },
                index=steps,
            )
        return pd.concat(frames, names=["stage", "step"])

    @property
    def _curved(self) -> NoReturn:
        raise EstimationError(
            "A least-squares fit has no covariance and is no maximum of the likelihood, so it has no standard errors "
            "or Wald or likelihood bounds. Use bootstrap(fit), or fit with method='mle'."
        )

    def _columns(self, level: float, method: str) -> dict[str, list[float]]:
        return {"estimate": list(self.params.values()), "stage 1": list(self.stage_1_params.values())}
