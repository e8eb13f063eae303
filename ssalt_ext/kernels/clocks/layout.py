"""The form of a model's ln(life) and ln(shape), and where each parameter stands in the vector `theta`.

    theta = LOCATION | a slope per column, then per product | threshold, if any | a slope per spread | ln(shape)s

Composite clocks go on with lam, which counts as a shape, and with each -ln(fraction), which has a floor at 0.
Competing modes keep this order, with every mode's entries of one kind together.

The location is ln L where every term is 0. A shape is beta or 1 / sigma. The functions here take a `Form` or a
`Clock`, in Python or in a kernel.
"""

from typing import Protocol

from ssalt_ext.kernels.numerics.compiler import Index, Matrix, inline

LOCATION, FIRST_SLOPE = 0, 1
NO_THRESHOLD = -1
FLOORS = 0  # where their count stands in `Clock.parts`

# `terms` has a row for each column of stress, then for each product, then for each spread.
# A column's function is g(S) = LINEAR * S + LOGARITHMIC * ln S + INVERSE / S, where S is less its threshold, if any.
# Its term is (g - CENTRE) * SCALE, and it also adds OFFSET * ln S to ln L.
LINEAR, LOGARITHMIC, INVERSE, OFFSET, CENTRE, SCALE = range(6)
# A spread's term is (g - CENTRE) * SCALE with the g of its COLUMN. A product's is that times (g - PARTNER_CENTRE)
# with the g of its PARTNER.
COLUMN, PARTNER, PARTNER_CENTRE = range(6, 9)
# A column whose g is tabulated owns the rows FIRST_PIECE to STOP_PIECE - 1 of `Clock.curves`.
FIRST_PIECE, STOP_PIECE = range(9, 11)
TERM_WIDTH = 11


class HasTerms(Protocol):
    @property
    def terms(self) -> Matrix: ...
    @property
    def spreads(self) -> int: ...
    @property
    def thresholded(self) -> int: ...


class HasParts(Protocol):
    @property
    def parts(self) -> Index: ...


@inline
def floors(clock: HasParts) -> int:
    """How many of the last entries of theta cannot be below 0."""
    return clock.parts[FLOORS] if len(clock.parts) else 0


@inline
def lam_slot(clock: HasParts, size: int) -> int:
    """Where lam stands in a MAPPED clock's theta of this size, if it has one."""
    return size - 1 - floors(clock)


@inline
def fraction_slot(size: int) -> int:
    """The same for -ln(fraction)."""
    return size - 1


@inline
def threshold_slot(form: HasTerms) -> int:
    """Where the threshold stands if there is one; in any case, the slot after the slopes of ln L."""
    return FIRST_SLOPE + len(form.terms) - form.spreads


@inline
def first_spread(form: HasTerms) -> int:
    return FIRST_SLOPE + len(form.terms) - form.spreads + (form.thresholded != NO_THRESHOLD)


@inline
def first_shape(form: HasTerms) -> int:
    return FIRST_SLOPE + len(form.terms) + (form.thresholded != NO_THRESHOLD)
