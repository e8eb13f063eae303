"""A whole fit of each kind of test, from 4,000 units to a million, in passes of NumPy over as many values."""

from collections.abc import Iterator
from functools import partial

from compat.benchmark.catalogue import KINDS, Kind
from compat.benchmark.timing import Measures, Row, numpy_pass, ratio


def measures() -> Measures:
    for kind in KINDS:
        for n in (4000, 30_000, 100_000, 1_000_000):
            yield f"{kind.name}, {n:,} units", partial(_fit, kind, n)


def _fit(kind: Kind, n: int) -> Iterator[Row]:
    fit, target = kind.fit(n), kind.target if n >= 100_000 else None
    assert fit() is not None, "the fit was refused"
    yield Row(kind.name, f"{n:,} units", ratio(fit, numpy_pass(n), 5), target, at_most=True)
