"""Which stresses differ among the failures. It takes a clock and the rows' times, and gives a flag for each column."""

import math

from ssalt_ext.kernels.clocks.clock import Clock, last_segment, locate, test_start
from ssalt_ext.kernels.numerics.compiler import Index, Vector, kernel


@kernel(cold=True)
def mark_varied(varied: Index, clock: Clock, path: Index, lower: Vector, upper: Vector, count: Vector) -> bool:
    """Set `varied[j]` to 1 if units may have failed at two values of column j; return whether that holds for all.

    It stops as soon as it does, which in nearly every test is within a few rows.
    """
    left, reference = len(varied), -1
    for row in range(len(count)):
        if upper[row] == math.inf or count[row] <= 0.0:
            continue
        own = path[row]
        if clock.period[own]:
            first, last = test_start(clock, own), last_segment(clock, own)
        else:
            first, last = locate(clock, own, lower[row]), locate(clock, own, upper[row])
            if first < last and clock.begin[first + 1] == lower[row]:  # an interval leaves out its start
                first += 1
        reference = first if reference < 0 else reference
        for segment in range(first, last + 1):
            for j in range(len(varied)):
                ramps = len(clock.slope) > 0 and clock.slope[segment, j] != 0.0
                if not varied[j] and (ramps or clock.stress[segment, j] != clock.stress[reference, j]):
                    varied[j], left = 1, left - 1
        if left == 0:
            return True
    return left == 0
