"""Ctrl-C. Left alone, the kernel here would run for some seconds and then set its second number."""

import _thread
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ssalt_ext.inference import parallel
from ssalt_ext.kernels.numerics.compiler import Index, kernel, on_compile

RUNNING, FINISHED, STOP = range(3)


@kernel()
def step(state: Index) -> bool:
    state[RUNNING] += 1
    return state[STOP] == 0


@kernel()
def spin(state: Index) -> None:
    for _ in range(10**10):
        if not step(state):
            return
    state[FINISHED] = 1


def when_running(state, action):
    def watch():
        while not state[RUNNING]:
            time.sleep(0.005)
        action()

    threading.Thread(target=watch, daemon=True).start()


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def state(ctrl_c):
    return np.zeros(3, np.int64)


@pytest.mark.parametrize("interrupt", [press_ctrl_c, _thread.interrupt_main])  # the second as in some notebooks
def test_a_running_kernel_stops(state, interrupt):
    for _ in range(2):
        state[RUNNING] = 0
        when_running(state, interrupt)
        with pytest.raises(KeyboardInterrupt):
            spin(state)
        assert not state[FINISHED]


def test_the_hosts_own_handler_runs_and_may_let_the_kernel_go_on(state):
    def handler(*_):
        state[STOP] = step(np.zeros(3, np.int64))

    signal.signal(signal.SIGINT, handler)
    when_running(state, press_ctrl_c)
    spin(state)
    assert not state[FINISHED] and signal.getsignal(signal.SIGINT) is handler


def test_workers_stop_and_other_threads_go_on(state):
    bystander = np.zeros(3, np.int64)
    with ThreadPoolExecutor(2) as threads:
        other = threads.submit(spin, bystander)
        for workers in (1, threads):
            state[RUNNING], left = 0, threading.Event()

            def task(first, count, left=left):
                try:
                    spin(state)
                finally:
                    left.set()

            when_running(state, press_ctrl_c)
            with pytest.raises(KeyboardInterrupt):
                parallel.in_chunks(task, 1, workers, "spinning")
            assert left.wait(60) and not state[FINISHED]
        bystander[STOP] = 1
        assert other.result() is None and not bystander[FINISHED]


def test_compiling_stops_and_can_be_taken_up_again(state, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    stopped = threading.Event()

    @kernel()
    def double(x: float) -> float:
        return 2 * x

    @kernel()
    def quadruple(x: float) -> float:
        return double(double(x))

    def interrupt(name):
        if name.endswith("double") and not stopped.is_set():
            press_ctrl_c()
            waited.append(stopped.wait(60))

    waited = []
    with on_compile(interrupt):
        with pytest.raises(KeyboardInterrupt):
            quadruple(1.0)
        stopped.set()
        assert (quadruple(1.0), waited) == (4.0, [True])
