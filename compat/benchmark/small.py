"""The slowest of several small tests of each kind, fitted or refused, over a plain step test of as many units."""

from collections.abc import Iterator

from compat.benchmark.catalogue import KINDS
from compat.benchmark.timing import Row, best_time, ratio

SEEDS = range(10)


def rows() -> Iterator[Row]:
    plain, *others = KINDS
    for kind in others:
        for n in (30, 100, 300, 1000):
            slowest = max((kind.fit(n, seed) for seed in SEEDS), key=lambda fit: best_time(fit, 1).min())
            target = 1000 if "Threshold" in kind.name else 100
            yield Row(kind.name, f"{n:,} units", ratio(slowest, plain.fit(n), 5), target, at_most=True)
