"""From a new process to the first result."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import ssalt_ext
from compat.benchmark.timing import Measures, Row, ratio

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


def measures() -> Measures:
    compileall.compile_dir(os.path.dirname(ssalt_ext.__file__), quiet=1)  # as pip has done for the peer
    for name, work, target in (
        ("New process: import and fit", partial(_python, "-c", f"{_FIT}; fit.cov"), 0.75),
        ("First fit and bounds, from an empty cache", _first_fit_and_bounds, 5),
        ("`ssalt demo --report`, cache warm", _demo, 6),
    ):
        yield name, partial(_against_import, name, work, target)


def _against_import(name: str, work: Callable[[], None], target: float) -> Iterator[Row]:
    yield Row(name, _PEER, ratio(work, partial(_python, "-c", _PEER)), target, at_most=True)
