"""Ctrl-C in running kernels, in worker threads and while compiling.

Python runs a signal's handler only when its main thread runs Python. So every kernel that takes an array first reads
one word, `attention`, and calls `poll` if that names its thread. An exception from there unwinds the kernels like
any other. No handler is installed or replaced, so whatever the host has set up is what runs.
"""

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

T = TypeVar("T")

_PERIOD = 0.1  # seconds between visits to Python
_NOBODY, _EVERYBODY = 0, -1

attention = ctypes.c_int64(_NOBODY)

_lock = threading.RLock()  # re-entrant, as a signal's handler may run kernels too
_main = threading.main_thread().ident
_main_is_running = _main_has_run = _main_is_due = False
_timer: threading.Thread | None = None
_forking = threading.Event()
_jobs: dict[int, threading.Event] = {}  # by thread


def run(entry: Callable[[Any], T], arguments: Any) -> T:
    """Enter a kernel from Python."""
    global _main_is_running, _main_has_run
    if threading.get_ident() != _main or _main_is_running:
        return entry(arguments)
    try:
        _main_is_running = _main_has_run = True
        if _timer is None:
            _main_has_come()
        return entry(arguments)
    finally:
        _main_is_running = False
        if _main_is_due:
            _main_has_come()


def poll(_: int = 0) -> None:
    """Being Python is all that it takes for pending handlers to run."""
    if _main_is_due and threading.get_ident() == _main:
        _main_has_come()
    job = _jobs.get(threading.get_ident())
    if job is not None and job.is_set():
        raise CancelledError


@contextlib.contextmanager
def part_of(job: threading.Event) -> Iterator[None]:
    """Kernels that this thread runs within the block end in `CancelledError` after `cancel(job)`."""
    thread = threading.get_ident()
    outer = _jobs.get(thread)
    try:
        _jobs[thread] = job
        poll()
        yield
    finally:
        if outer is None:
            del _jobs[thread]
        else:
            _jobs[thread] = outer
        _call_attention()


def cancel(job: threading.Event) -> None:
    job.set()
    _call_attention()


def shielded(work: Callable[[], T], lock: Any) -> T:
    """Do `work` under `lock` in a thread of its own, and wait in a way that Ctrl-C can end.

    Numba and llvmlite would swallow an exception in some places, and be left in disorder by one in others.
    """
    outcome: list[Any] = []
    abandoned = False

    def do() -> None:
        with lock:
            try:
                outcome[:] = None if abandoned else work(), None
            except BaseException as error:
                outcome[:] = None, error

    thread = threading.Thread(target=do, name="ssalt_ext compiler", daemon=False)  # exit must not cut LLVM short
    try:
        try:
            thread.start()
        except RuntimeError:  # no thread can be had, as while Python exits
            do()
        while not outcome:
            thread.join(_PERIOD)
            poll()
    finally:
        abandoned = True
    if outcome[1] is not None:
        raise outcome[1]
    return outcome[0]


def _call_attention() -> None:
    with _lock:
        cancelling = any(job.is_set() for job in list(_jobs.values()))
        attention.value = _EVERYBODY if cancelling else (_main or _NOBODY) if _main_is_due else _NOBODY


def _main_has_come() -> None:
    global _timer, _main_is_due
    _main_is_due = False
    _call_attention()
    if _timer is None:
        _timer = threading.Thread(target=_keep_time, name="ssalt_ext timer", daemon=True)
        try:
            _timer.start()
        except BaseException as error:
            _timer = None
            if not isinstance(error, RuntimeError):  # which means that no thread can be had
                raise


def _keep_time() -> None:
    """Call the main thread once a period, until a period passes in which it enters no kernel."""
    global _timer, _main_is_due, _main_has_run
    going_on = True
    while going_on:
        going_on = not _forking.wait(_PERIOD) and (_main_has_run or _main_is_running)
        if not going_on:
            _timer = None
        _main_has_run, _main_is_due = False, _main_is_running
        _call_attention()


def _before_fork() -> None:
    """Python warns of a fork while other threads run."""
    if (timer := _timer) is not None and timer.is_alive():
        _forking.set()
        timer.join()
        _forking.clear()


def _in_child() -> None:
    global _lock, _forking, _timer, _main, _main_is_running, _main_is_due
    _lock, _forking, _timer = threading.RLock(), threading.Event(), None
    _main, _main_is_running, _main_is_due = threading.get_ident(), False, False
    _jobs.clear()
    _call_attention()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
