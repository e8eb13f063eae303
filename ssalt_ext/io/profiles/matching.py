"""Put a profile into the order and the units of some data's stresses."""

from typing import Any

from ssalt_ext.errors import Option
from ssalt_ext.io.profiles.steps import Steps
from ssalt_ext.io.tables.header import listed
from ssalt_ext.io.tables.stresses import Found
from ssalt_ext.io.tables.table import HEADER, Table
from ssalt_ext.io.words.titles import parse_title
from ssalt_ext.io.words.units import convert_stress
from ssalt_ext.io.words.vocabulary import fold
from ssalt_ext.values.life_data import LifeData


def like_data(
    table: Table, stresses: list[Found], steps: dict[Any, Steps], data: LifeData
) -> tuple[list[Found], dict[Any, Steps]]:
    """Match stresses by name, then by what they measure, then by position."""
    wanted = [
        parse_title(f"{name or 'stress'} ({unit})" if unit else name or "stress")
        for name, unit in zip(data.stress_names, data.stress_units, strict=True)
    ]
    places: dict[int, int] = {}  # from the table's stress to the data's
    tests = (
        lambda one, title: one.name and fold(one.name) == fold(title.label),
        lambda one, title: one.quantity == title.quantity not in (None, "stress"),
        lambda one, title: {one.quantity, title.quantity} & {None, "stress"},
    )
    for fits in tests:
        for k, one in enumerate(stresses):
            free = (at for at, title in enumerate(wanted) if at not in places.values() and fits(one, title))
            if k not in places and (at := next(free, None)) is not None:
                places[k] = at
    for k, one in enumerate(stresses):
        if k not in places:
            if not places or (one.values != one.values[0]).any():
                there = listed([title.label for title in wanted])
                table.refuse(HEADER, one.column, f"the data have no such stress. Theirs are: {there}.")
            table.used.pop(one.column, None)
            table.left_out[one.column] = "the data have no such stress"
    order = sorted(places, key=places.__getitem__)

    def converted(values: Any) -> Any:
        columns = values[:, order].copy()
        for j, k in enumerate(order):
            unit, target = stresses[k].unit, data.stress_units[places[k]]
            if unit in ("°C", "°F") and target is None:
                table.refuse(
                    HEADER,
                    stresses[k].column,
                    f"this is in {unit}, but the data state no unit. Give theirs with ",
                    Option("stress_units"),
                    ".",
                )
            own = convert_stress(columns[:, j], unit, target) if unit and target else columns[:, j]
            if own is None:
                table.refuse(
                    HEADER, stresses[k].column, f"its unit is not that of the data, {target}. Give both in one."
                )
            columns[:, j] = own
        return columns

    steps = {key: one._replace(first=converted(one.first), last=converted(one.last)) for key, one in steps.items()}
    return [
        stresses[k]._replace(name=data.stress_names[places[k]], unit=data.stress_units[places[k]]) for k in order
    ], steps
