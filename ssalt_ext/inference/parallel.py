"""Spread numbered jobs over threads or an executor, in chunks short enough for Ctrl-C and a progress bar."""

import os
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from types import TracebackType
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from ssalt_ext.values import checks

Workers: TypeAlias = int | Executor | None
T = TypeVar("T")

_CHUNK_SECONDS = 0.1
_BAR_AFTER_SECONDS = 2.0
_EXECUTOR_CHUNKS = 256  # in flight at once, as we cannot tell how many workers an executor has


class Progress:
    """A tqdm bar that appears only once the work has proved slow."""

    def __init__(self, total: int, label: str) -> None:
        self._total, self._label, self._done, self._start = total, label, 0, time.monotonic()
        self._bar: Any = None

    def advance(self, count: int) -> None:
        if not self._done:  # until the first chunk is in, the time may be going into compiling
            self._start = time.monotonic()
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() - self._start > _BAR_AFTER_SECONDS and self._done < self._total:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=self._total, initial=self._done, desc=self._label, leave=False, mininterval=0.5)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.close()


class Pool:
    """The user's executor, or threads of our own that are gone when the block ends."""

    def __init__(self, workers: Workers) -> None:
        self.threads = 0
        if isinstance(workers, Executor):
            self.executor = workers
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.threads = cores if workers is None or workers == -1 else checks.whole("workers", workers)
        self.executor = ThreadPoolExecutor(self.threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.threads:
            self.executor.shutdown(wait=error is None, cancel_futures=True)


def _timed(task: Callable[[int, int], T], first: int, count: int) -> tuple[T, float]:
    start = time.perf_counter()
    return task(first, count), time.perf_counter() - start


def in_chunks(task: Callable[[int, int], T], total: int, workers: Workers, label: str) -> list[T]:
    """`task(first, count)` for chunks that cover range(total), in order. Chunks grow until they are worth sending."""
    results: dict[int, T] = {}
    running: dict[Future[tuple[T, float]], tuple[int, int]] = {}
    first, size = 0, 1
    with Pool(workers) as pool, Progress(total, label) as progress:
        try:
            while running or first < total:
                most = 2 * pool.threads or (_EXECUTOR_CHUNKS if len(results) > 2 else 1)
                while first < total and len(running) < most:
                    count = min(size, max((total - first) // (2 * pool.threads or 1), size // 16, 1), total - first)
                    running[pool.executor.submit(_timed, task, first, count)] = (first, count)
                    first += count
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    start, count = running.pop(future)
                    results[start], seconds = future.result()
                    size = max(1, int(count * min(_CHUNK_SECONDS / max(seconds, 1e-9), 32)))
                    progress.advance(count)
                progress.advance(0)
        finally:
            for future in running:
                future.cancel()
    return [results[start] for start in sorted(results)]


def private_copy(value: Any) -> Any:
    """A copy of nested named tuples of arrays that a kernel may write to, even if it came over a network."""
    if isinstance(value, tuple):
        return type(value)(*map(private_copy, value))
    return np.array(value, order="C") if isinstance(value, np.ndarray) else value
