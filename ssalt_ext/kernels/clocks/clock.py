"""The clock: stress histories and the model's structure, which together turn time into z.

`layout` describes the parameter vector `theta`, and `build` makes a clock from Python.
"""

import math
from typing import NamedTuple

from ssalt_ext.kernels.clocks.layout import (
    CENTRE,
    FIRST_SLOPE,
    INVERSE,
    LINEAR,
    LOCATION,
    LOGARITHMIC,
    OFFSET,
    SCALE,
    threshold_slot,
)
from ssalt_ext.kernels.numerics import jets
from ssalt_ext.kernels.numerics.compiler import Index, Matrix, Vector, inline
from ssalt_ext.kernels.numerics.jets import GRADIENT, VALUE

# Families, numbered as in the tables of `families`.
EXPOSURE, CHANGING_SHAPE, TAMPERED, NORMAL = range(4)

# Rows of a tape, the workspace of jets. Callers of `point` own the first four, and the families the rest.
Z, LOG_SLOPE, SPARE, SPARE_SLOPE, TEMP, NODE, PIECE = range(7)
_SCRATCH = 7


class Clock(NamedTuple):
    family: int
    law: int
    first: Index  # path j owns the segments first[j] to first[j + 1] - 1
    period: Vector  # per path; 0 unless it is a duty cycle
    begin: Vector  # per segment; negative for prior service, which is a path's first segment
    stress: Matrix  # at the segment's beginning
    slope: Matrix  # of the stress; no rows when nothing ramps
    shape: Index  # where in theta the segment's ln(shape) stands
    terms: Matrix  # see `layout`
    thresholded: int  # which stress has a threshold, or NO_THRESHOLD
    threshold_unit: float
    tape_rows: int
    spreads: int = 0  # how many of the terms belong to ln(shape)


def tape_rows(longest_path: int) -> int:
    return _SCRATCH + 2 * longest_path + 1


@inline
def state_row(clock: Clock, path: int, segment: int) -> int:
    """The tape's row for the state in which a unit enters the segment. The next row holds ln(1 / L) there."""
    return _SCRATCH + 2 * (segment - clock.first[path])


@inline
def has_served(clock: Clock, path: int) -> bool:
    return clock.begin[clock.first[path]] < 0.0


@inline
def test_start(clock: Clock, path: int) -> int:
    """The segment that begins at time 0."""
    return clock.first[path] + (1 if has_served(clock, path) else 0)


@inline
def last_segment(clock: Clock, path: int) -> int:
    return clock.first[path + 1] - 1


@inline
def locate(clock: Clock, path: int, t: float) -> int:
    """The segment (begin, end] that holds `t`. The search has no branch that depends on `t`."""
    segment = test_start(clock, path)
    left = clock.first[path + 1] - segment
    while left > 1:
        half = left >> 1
        segment += half if clock.begin[segment + half] < t else 0
        left -= half
    return segment


@inline
def is_ramp(clock: Clock, segment: int) -> bool:
    moving = False
    if clock.slope.shape[0]:
        for j in range(clock.slope.shape[1]):
            moving |= clock.slope[segment, j] != 0.0
    return moving


@inline
def is_curved(clock: Clock, j: int) -> bool:
    """Whether stress j must be above 0, or above its threshold, to use up any life."""
    return clock.terms[j, LOGARITHMIC] != 0.0 or clock.terms[j, INVERSE] != 0.0 or clock.terms[j, OFFSET] != 0.0


@inline
def active_stress(clock: Clock, segment: int, j: int, elapsed: float, theta: Vector) -> float:
    """Stress j less its threshold, at the time `elapsed` into the segment."""
    stress = clock.stress[segment, j]
    if j == clock.thresholded:
        stress -= theta[threshold_slot(clock)] * clock.threshold_unit
    return stress + clock.slope[segment, j] * elapsed if elapsed != 0.0 else stress


@inline
def log_rate(out: Vector, clock: Clock, segment: int, elapsed: float, theta: Vector, p: int) -> None:
    """The jet of ln(1 / L). `elapsed` is the time into a ramp, and 0 in a step."""
    jets.constant(out, -theta[LOCATION], p)
    if p:
        out[GRADIENT + LOCATION] = -1.0
    terms = clock.terms
    for j in range(terms.shape[0]):
        stress = active_stress(clock, segment, j, elapsed, theta)
        term = terms[j, LINEAR] * stress
        if is_curved(clock, j):
            if stress <= 0.0:
                jets.constant(out, -math.inf, p)
                return
            log_stress = math.log(stress)
            term += terms[j, LOGARITHMIC] * log_stress + terms[j, INVERSE] / stress
            out[VALUE] -= terms[j, OFFSET] * log_stress
        term = (term - terms[j, CENTRE]) * terms[j, SCALE]
        out[VALUE] -= theta[FIRST_SLOPE + j] * term
        if p:
            out[GRADIENT + FIRST_SLOPE + j] = -term
            if j == clock.thresholded:
                index, pull = threshold_slot(clock), clock.threshold_unit / stress
                out[jets.second(p, index, FIRST_SLOPE + j)] = terms[j, SCALE] * pull
                slope = theta[FIRST_SLOPE + j] * terms[j, SCALE] * pull
                jets.add_function(out, index, 0.0, slope, slope * pull, p)
