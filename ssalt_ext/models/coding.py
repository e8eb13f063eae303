"""The map between a model's named parameters and the kernels' vector theta."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ssalt_ext.values.checks import Floats, Ints


class Coding(NamedTuple):
    """Parameter i, or its logarithm if it is `positive`, is `matrix[i] @ theta + shift[i]`.

    It has an entry of theta of its own, `slot[i]`. The entries that belong to no parameter keep their `base`.
    """

    names: tuple[str, ...]
    positive: tuple[bool, ...]
    slot: tuple[int, ...]
    matrix: Floats
    shift: Floats
    base: Floats
    terms: Floats  # the clock's
    thresholded: int = -1
    threshold_unit: float = 1.0

    def linked(self, name: str, value: float) -> float:
        """The value on the scale that is linear in theta."""
        return math.log(value) if self.positive[self.names.index(name)] else value

    def natural(self, linked: Floats) -> Floats:
        """Parameter values from linked ones, along the last axis."""
        with np.errstate(over="ignore"):
            return np.exp(linked, out=np.array(linked), where=self.positive)

    def values(self, theta: Floats) -> Floats:
        return self.natural(theta @ self.matrix.T + self.shift)

    def theta(self, params: Mapping[str, float], base: Floats | None = None) -> Floats:
        """`base` with the given parameters set. b0 goes last, as its entry depends on the slopes."""
        theta = (self.base if base is None else base).copy()
        for i in reversed(range(len(self.names))):
            if self.names[i] in params:
                row, slot = self.matrix[i], self.slot[i]
                theta[slot] = 0.0
                linked = self.linked(self.names[i], params[self.names[i]])
                theta[slot] = (linked - self.shift[i] - row @ theta) / row[slot]
        return theta

    def free(self, fixed: Mapping[str, float]) -> Ints:
        """1 for each entry of theta that a fit may move."""
        free = np.zeros(len(self.base), np.int64)
        for name, slot in zip(self.names, self.slot, strict=True):
            free[slot] = name not in fixed
        return free


class Entry(NamedTuple):
    """A parameter that depends on one entry of theta alone."""

    name: str
    slot: int
    factor: float = 1.0
    shift: float = 0.0
    positive: bool = False


def build_coding(entries: list[Entry], base: Floats, terms: Floats) -> Coding:
    names, slots, factors, shifts, positive = zip(*entries, strict=True)
    matrix = np.zeros((len(entries), len(base)))
    for row, (slot, factor) in enumerate(zip(slots, factors, strict=True)):
        matrix[row, slot] = factor
    return Coding(names, positive, slots, matrix, np.array(shifts), base, terms)
