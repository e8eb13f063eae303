"""For Python: describe a model by name, and get the `Clock` that the kernels take."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ssalt_ext.kernels.clocks import layout
from ssalt_ext.kernels.clocks.clock import EXPOSURE, Clock, tape_rows
from ssalt_ext.kernels.clocks.layout import NO_THRESHOLD
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector


class Column(NamedTuple):
    """A stress S. It adds slope * (g(S) - centre) * scale + offset * ln S to ln L.

    g(S) is linear * S + logarithmic * ln S + inverse / S, or else the vectorised `function`.
    """

    linear: float = 0.0
    logarithmic: float = 0.0
    inverse: float = 0.0
    offset: float = 0.0
    centre: float = 0.0
    scale: float = 1.0
    function: Callable[[Vector], Vector] | None = None


class Product(NamedTuple):
    """Adds slope * (g(left) - left_centre) * (g(right) - right_centre) * scale to ln L. The two may be one column."""

    left: int
    right: int
    left_centre: float = 0.0
    right_centre: float = 0.0
    scale: float = 1.0


class Spread(NamedTuple):
    """Adds slope * (g(column) - centre) * scale to ln(shape)."""

    column: int
    centre: float = 0.0
    scale: float = 1.0


class Form(NamedTuple):
    """The part of a clock that is the same under every stress history. `layout` says what `terms` holds."""

    terms: Matrix
    spreads: int
    thresholded: int
    threshold_unit: float
    functions: tuple[tuple[int, Callable[[Vector], Vector]], ...]  # each with its column


def build_form(
    columns: Sequence[Column],
    products: Sequence[Product] = (),
    spreads: Sequence[Spread] = (),
    thresholded: int = NO_THRESHOLD,
    threshold_unit: float = 1.0,
) -> Form:
    """The column `thresholded` has a threshold, which is `threshold_unit` times its entry of theta."""
    terms, functions = np.zeros((len(columns) + len(products) + len(spreads), layout.TERM_WIDTH)), []
    for j, column in enumerate(columns):
        *numbers, function = column
        terms[j, : layout.COLUMN] = numbers
        if function is not None:  # off the ramps, the kernels are given g(S) in place of S
            terms[j, : layout.CENTRE], terms[j, layout.LINEAR] = 0.0, 1.0
            functions.append((j, function))
    for j, product in enumerate(products, len(columns)):
        terms[j, [layout.COLUMN, layout.PARTNER, layout.CENTRE, layout.PARTNER_CENTRE, layout.SCALE]] = product
    for j, spread in enumerate(spreads, len(columns) + len(products)):
        terms[j, [layout.COLUMN, layout.CENTRE, layout.SCALE]] = spread
    return Form(terms, len(spreads), thresholded, threshold_unit, tuple(functions))


def build_clock(
    family: int,
    law: int,
    form: Form,
    segments: tuple[Index, Vector, Vector, Matrix, Matrix],
    level: Index | None = None,
) -> Clock:
    """`segments` holds the clock's first, period, begin, stress and slope.

    With several shapes, `level` says which of them each segment has, counting from 0.
    """
    first, period, begin, stress, slope = segments
    longest = int((first[1:] - first[:-1]).max()) if len(first) > 2 else len(begin)
    shape = np.full(len(begin), layout.first_shape(form)) if level is None else level + layout.first_shape(form)
    return Clock(
        family,
        law,
        first,
        period,
        begin,
        stress,
        slope,
        shape,
        form.terms,
        form.thresholded,
        form.threshold_unit,
        tape_rows(longest),
        form.spreads,
    )


def new_tape(clock: Clock, p: int = 0) -> Matrix:
    """The workspace for walking any of the clock's paths, with derivatives in `p` parameters."""
    return np.empty((clock.tape_rows, jets.size(p)))


_NO_SEGMENTS = (np.zeros(1, np.int64), np.empty(0), np.empty(0), np.empty((0, 0)), np.empty((0, 0)))
NO_CLOCK = build_clock(EXPOSURE, 0, build_form(()), _NO_SEGMENTS)
