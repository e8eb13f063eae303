"""From a new process to the first result."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import ssalt_ext
from compat.benchmark.timing import Row, best_time

_FIT = "import ssalt_ext as s; s.fit(s.CumulativeExposure('weibull', 'power'), s.datasets.load_light_bulbs()).cov"


def _python(code: str, **environment: str) -> None:
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)


def _with_empty_cache() -> None:
    with tempfile.TemporaryDirectory() as cache:
        _python(_FIT, NUMBA_CACHE_DIR=cache)


def rows() -> Iterator[Row]:
    compileall.compile_dir(os.path.dirname(ssalt_ext.__file__), quiet=1)  # as pip has done for the peer
    against = "import reliability.ALT_fitters"
    peer = best_time(lambda: _python(against))
    yield Row("New process: import and fit", against, best_time(lambda: _python(_FIT)) / peer, 0.75, at_most=True)
    yield Row("The very first fit", against, best_time(_with_empty_cache, 3) / peer, 6, at_most=True)
