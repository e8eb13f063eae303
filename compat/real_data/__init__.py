"""Checks on real tests that cannot be shipped: `python -m compat.real_data FOLDER`. See docs/validation.md."""

from typing import NamedTuple


class Check(NamedTuple):
    """`reference` is text, as its digits say how close ours has to be: within a unit of the last."""

    case: str
    figure: str
    reference: str
    ours: float

    @property
    def decimals(self) -> int:
        return len(self.reference.partition(".")[2])

    @property
    def holds(self) -> bool:
        return abs(self.ours - float(self.reference)) <= 10.0**-self.decimals
