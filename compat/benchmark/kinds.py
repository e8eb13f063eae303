"""A whole fit of each kind of test, from 4,000 units to a million, in passes of NumPy over as many values."""

from collections.abc import Iterator

from compat.benchmark.catalogue import KINDS
from compat.benchmark.timing import Row, numpy_pass, ratio


def rows() -> Iterator[Row]:
    for kind in KINDS:
        for n in (4000, 30_000, 100_000, 1_000_000):
            fit = kind.fit(n)
            assert fit() is not None, f"{kind.name} was refused at {n} units"
            target = kind.target if n >= 100_000 else None
            yield Row(kind.name, f"{n:,} units", ratio(fit, numpy_pass(n), 5), target, at_most=True)
