"""What every part of the benchmark shares."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

ROUNDS = 3
_ENOUGH = 0.25  # seconds on one side in one round, after which it is not repeated


class Row(NamedTuple):
    """`value` is the peer's time over ours or, with `at_most`, ours over the peer's. It has an entry for each round."""

    work: str
    against: str
    value: np.ndarray | float
    target: float | None = None
    at_most: bool = False

    @property
    def median(self) -> float:
        return float(np.median(self.value))

    @property
    def met(self) -> bool:
        return self.target is None or (self.median <= self.target if self.at_most else self.median >= self.target)


# What a part's `measures` gives: each piece of work that may fail on its own, by name.
Measures = Iterator[tuple[str, Callable[[], Iterator[Row]]]]


def best_times(*works: Callable[[], object], repeat: int = 20) -> np.ndarray:
    """Seconds for each work in each round: the quickest of up to `repeat` runs, after one that warms up.

    The works take turns, so that a drift in the machine's speed touches them alike.
    """
    for work in works:
        work()
    return np.array([[_quickest(work, repeat) for work in works] for _ in range(ROUNDS)]).T


def best_time(work: Callable[[], object], repeat: int = 20) -> np.ndarray:
    return best_times(work, repeat=repeat)[0]


def ratio(work: Callable[[], object], against: Callable[[], object], repeat: int = 20) -> np.ndarray:
    """The time of `work` over that of `against`, in each round."""
    return np.divide(*best_times(work, against, repeat=repeat))


def _quickest(work: Callable[[], object], repeat: int) -> float:
    times: list[float] = []
    while len(times) < repeat and sum(times) < _ENOUGH:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def numpy_pass(n: int) -> Callable[[], object]:
    """The unit for large fits: exp(log(x)) over n values, in place, so that no time goes on fresh memory."""
    x, out = np.random.default_rng(0).uniform(1, 100, n), np.empty(n)
    return lambda: np.exp(np.log(x, out=out), out=out)


def on_one_core(work: Callable[..., Any], *arguments: Any) -> Any:
    """Where the system can confine a process, as Linux can."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return work(*arguments)
    finally:
        os.sched_setaffinity(0, cores)
