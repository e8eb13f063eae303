"""What every part of the benchmark shares."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """`value` is the peer's time over ours or, with `at_most`, ours over the peer's."""

    work: str
    against: str
    value: float
    target: float
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.value <= self.target if self.at_most else self.value >= self.target


def best_time(work: Callable[[], object], repeat: int = 5) -> float:
    """Seconds for the quickest of `repeat` runs, after one that warms up. Ours and the peer's are timed alike."""
    work()
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
