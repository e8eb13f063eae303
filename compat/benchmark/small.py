"""The slowest of many small tests of each kind, fitted or refused, over a plain step test of as many units."""

import timeit
from collections.abc import Iterator
from functools import partial

from compat.benchmark.catalogue import KINDS, REFUSALS, SLOW_KINDS, Kind
from compat.benchmark.timing import Measures, Row, ratio

PLAIN = KINDS[0]
SAMPLES, SLOW_SAMPLES = 50, 3
_SUSPECTS = 3  # one run may be slow by chance, so this many of the slowest are timed again


def measures() -> Measures:
    for kind in (*KINDS[1:], *REFUSALS, *SLOW_KINDS):
        for n in (30, 100, 300, 1000):
            yield f"{kind.name}, {n:,} units", partial(_slowest, kind, n)


def _slowest(kind: Kind, n: int) -> Iterator[Row]:
    fits = [kind.fit(n, seed) for seed in range(SLOW_SAMPLES if kind in SLOW_KINDS else SAMPLES)]
    is_refused = fits[0]() is None  # this also warms up
    assert is_refused or kind not in REFUSALS, "it was fitted"
    for runs in (1, 2):
        fits = sorted(fits, key=lambda fit: min(timeit.repeat(fit, number=1, repeat=runs)))[-_SUSPECTS:]
    target = 1000 if "Threshold" in kind.name else 100
    yield Row(kind.name, f"{n:,} units", ratio(fits[-1], PLAIN.fit(n), 5), target, at_most=True)
