"""A fit doubts low temperatures in its data. This does the same for stresses that never pass through a fit."""

from collections.abc import Iterable, Iterator

from ssalt_ext.models.base import Model
from ssalt_ext.models.log_linear import _COLDEST_TEST, LogLinearModel
from ssalt_ext.values.profile import Profile


def celsius_doubts(model: Model, profiles: Iterable[Profile], where: str) -> Iterator[str]:
    """`where` says whose stresses these are, as in "the use stress"."""
    stresses = [row for profile in profiles for row in profile._pieces.stress]
    for j, relation in enumerate(model._relations if isinstance(model, LogLinearModel) else ()):
        if relation.is_thermal and (coldest := min(row[j] for row in stresses)) < _COLDEST_TEST:
            yield f"The temperature {coldest:g} in {where} looks like Celsius, but the model needs kelvin: add 273.15."
