"""From a new process to the first result."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import ssalt_ext
from compat.benchmark.timing import Row, best_time

_FIT = "import ssalt_ext as s; fit = s.fit(s.CumulativeExposure('weibull', 'power'), s.datasets.load_light_bulbs())"
_PEER = "import reliability.ALT_fitters"


def _python(*arguments: str, **environment: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment)


def _first_fit_and_bounds() -> None:
    with tempfile.TemporaryDirectory() as cache:
        _python("-c", f"{_FIT}; fit.cov; fit.at(2).quantile_bounds(0.1)", NUMBA_CACHE_DIR=cache)


def _demo() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _python("-m", "ssalt_ext", "demo", "--report", os.path.join(folder, "demo.html"))


def rows() -> Iterator[Row]:
    compileall.compile_dir(os.path.dirname(ssalt_ext.__file__), quiet=1)  # as pip has done for the peer
    peer = best_time(lambda: _python("-c", _PEER))
    for work, seconds, target in (
        ("New process: import and fit", best_time(lambda: _python("-c", f"{_FIT}; fit.cov")), 0.75),
        ("First fit and bounds, from an empty cache", best_time(_first_fit_and_bounds, 3), 5),
        ("`ssalt demo --report`, cache warm", best_time(_demo, 3), 6),
    ):
        yield Row(work, _PEER, seconds / peer, target, at_most=True)
