"""What all model families share. A family says how stresses become terms of ln L, and names its parameters."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ssalt_ext.errors import DataError
from ssalt_ext.kernels.clocks.build import Column, build_clock, build_form
from ssalt_ext.kernels.clocks.clock import NORMAL, Clock
from ssalt_ext.kernels.clocks.layout import first_shape
from ssalt_ext.models.coding import Coding, Entry
from ssalt_ext.models.distributions import Distribution
from ssalt_ext.models.evidence import Evidence
from ssalt_ext.models.life import Life
from ssalt_ext.values import checks
from ssalt_ext.values.checks import Floats, Frozen, Ints, Stress
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.values.profile import Profile, as_profile
from ssalt_ext.values.profile_set import Segments


class Model(Frozen, ABC):
    """A family of life distributions under changing stress. Immutable: `with_params` gives one with values."""

    distribution: str
    _distribution: Distribution
    _family: int
    _params: dict[str, float] | None = None
    _takes_ramps: ClassVar[bool] = False
    _settings: ClassVar[tuple[str, ...]]  # the constructor's arguments

    @property
    @abstractmethod
    def param_names(self) -> tuple[str, ...]:
        """The names of the parameters, in order."""

    @property
    @abstractmethod
    def formula(self) -> str:
        """The model in a line or two of text."""

    @abstractmethod
    def _coding(self, segments: Segments | None = None, fixed: Mapping[str, float] = {}) -> Coding:
        """Scaled to suit the stresses of a fit, or unscaled if none are given."""

    @abstractmethod
    def _encode(self, segments: Segments, horizon: float) -> tuple[Floats, Ints]:
        """Each segment's stress as the kernels take it, and the slot of its shape; refuses what cannot be used."""

    def _bind(self, segments: Segments) -> Self:
        """The model with whatever it learns from the stresses of a test, such as its levels."""
        return self

    def _check_estimable(self, evidence: Evidence, fixed: Mapping[str, float]) -> None:
        """Raise an `EstimationError` if the data plainly cannot determine the free parameters."""
        return None

    def _explain_failure(self, evidence: Evidence, theta: Floats, fixed: Mapping[str, float]) -> str | None:
        """Why the search for a maximum ended at `theta` without one, if the family can tell."""
        return None

    def _doubts(self, evidence: Evidence, params: Mapping[str, float]) -> list[str]:
        """Reasons to question a fit."""
        return []

    def _doubts_of_stress(self, segments: Segments) -> list[str]:
        """Reasons to question the stresses of a test or a prediction."""
        return []

    def _start(self, evidence: Evidence) -> Floats:
        """The same life at every stress: an exponential one, or a wide normal."""
        data, theta = evidence.data, evidence.coding.base.copy()
        time = float(np.einsum("i,i", data._count, data._lower)) + evidence.horizon
        if self._family == NORMAL:
            time /= data.n_units + 1
            theta[evidence.clock.shape] = -math.log(time)
        else:
            time /= evidence.n_failures
        theta[self._life_slots] = math.log(time)
        return theta

    @property
    def _life_slots(self) -> slice:
        """The entries of theta that together scale every life."""
        return slice(0, 1)

    def _further_starts(self, evidence: Evidence, theta: Floats) -> list[Floats]:
        """Starting points to try besides `theta`."""
        return []

    @property
    def params(self) -> dict[str, float] | None:
        """The parameter values, or None if there are none yet."""
        return None if self._params is None else dict(self._params)

    def with_params(self, **values: float) -> Self:
        """A copy with these values, which can predict, simulate and plan. Values set earlier carry over."""
        merged = (self._params or {}) | values
        model = self._replace(_params=merged)
        merged = model._checked("with_params", merged)
        if missing := [name for name in model.param_names if name not in merged]:
            raise DataError(f"with_params needs a value for {', '.join(missing)} as well.")
        return self._replace(_params={name: merged[name] for name in model.param_names})

    def loglik(self, data: LifeData) -> float:
        """The full log-likelihood of `data`, on the time scale."""
        evidence = Evidence(self, data, scaled=False)
        return float(evidence.jet(evidence.model._theta(), derivatives=False)[0])

    def at(
        self, stress: Profile | Stress, *, prior_time: float | None = None, prior_stress: Stress | None = None
    ) -> Life:
        """Life at a constant stress or under a profile; with `prior_time`, the life left after that service."""
        return Life(self, None, None, as_profile(stress), prior_time, prior_stress)._announced()

    def _theta(self) -> Floats:
        if self._params is None:
            example = ", ".join(f"{name}=..." for name in self.param_names)
            raise DataError(f"{self!r} has no parameter values: fit it, or call .with_params({example}).")
        return self._coding().theta(self._params)

    def _checked(self, where: str, values: Mapping[str, Any]) -> dict[str, float]:
        """`values` as floats, once each is known to be a legal value of one of the parameters."""
        if not values:
            return {}
        coding, checked = self._coding(), {}
        for name, value in values.items():
            if name not in coding.names:
                raise DataError(f"{where} has {name!r}, but the model's parameters are {', '.join(coding.names)}.")
            if coding.positive[coding.names.index(name)]:
                checks.positive(name, value)
            number = checks.floats(name, value)
            if number.ndim or not math.isfinite(number) or (name == "threshold" and number < 0):
                raise DataError(f"{name} is {value!r}: give a finite number{', 0 or more' * (name == 'threshold')}.")
            checked[name] = float(number)
        return checked

    def _clock(self, segments: Segments, coding: Coding, horizon: float) -> Clock:
        """The kernels' view of these histories, whose stresses are checked as far as the time `horizon`."""
        if len(segments.slope) and not self._takes_ramps:
            raise DataError(f"{type(self).__name__} takes steps but not ramps: use CumulativeExposure for a ramp.")
        stress, shape = self._encode(segments, horizon)
        form = build_form([Column(*row) for row in coding.terms.tolist()], (), (), *coding[-2:])
        histories = segments._replace(stress=stress)
        return build_clock(self._family, self._distribution.law, form, histories, shape - first_shape(form))

    def _shape_entries(self, slot: int, suffix: str = "") -> list[Entry]:
        name, sign = self._distribution.shape_name, self._distribution.shape_sign
        return [Entry(name + suffix, slot, sign, positive=True)] if name else []

    def _base_theta(self, size: int) -> Floats:
        base = np.zeros(size)
        base[-1] = self._distribution.log_shape
        return base

    def _replace(self, **attributes: Any) -> Self:
        model = copy.copy(self)
        model._set(**attributes)
        return model

    def _identity(self) -> tuple[Any, ...]:
        return (self._params, getattr(self, "levels", None), *(getattr(self, name) for name in self._settings))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other._identity() == self._identity()

    def __hash__(self) -> int:
        return hash(repr(self))

    def _label(self) -> str:
        settings = (getattr(self, name) for name in self._settings)
        return f"{type(self).__name__}({', '.join(repr(value) for value in settings if value is not None)})"

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.7g}" for name, value in (self._params or {}).items())
        return self._label() + (f".with_params({values})" if values else "")
