"""The package in the places where users run it."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ssalt_ext as ssalt
from tests.reference import SMALL_MODEL, small_plan

FIT = "import ssalt_ext as s; fit = s.fit(s.CumulativeExposure('weibull', 'power'), s.datasets.load_light_bulbs())\n"


def python(code, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def analysis(seed):
    fit = ssalt.fit(SMALL_MODEL, ssalt.simulate(SMALL_MODEL, small_plan(200), seed=seed))
    return fit.loglik, fit.at(10).quantile_bounds(0.1), ssalt.bootstrap(fit, 40, seed=seed).bias


def test_a_fit_loads_no_heavy_package_and_a_second_process_compiles_nothing():
    python(FIT)
    heavy = "{'numba', 'pandas', 'matplotlib', 'scipy.stats', 'reliability', 'lifelines', 'tqdm'}"
    assert python(f"{FIT}import sys; print(*{heavy} & set(sys.modules))") == []


def test_from_several_threads_at_once(bulb_fit):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(analysis, range(12))) == [analysis(seed) for seed in range(12)]
        assert len(set(pool.map(lambda _: bulb_fit.at(2).quantile_bounds(0.1), range(40)))) == 1


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork():
    expected = [analysis(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(analysis, range(2)).get(timeout=120) == expected


def test_with_nowhere_to_cache_on_a_generic_processor(tmp_path):
    """Permissions do not bind root, so a file stands where each cache folder would have to be made."""
    package = shutil.copytree(
        Path(ssalt.__file__).parent, tmp_path / "ssalt_ext", ignore=shutil.ignore_patterns("__pycache__")
    )
    for group in (package / "kernels").rglob("__init__.py"):
        (blocker := group.with_name("__pycache__")).touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocker))
    where, loglik = python(FIT + "print(s.__file__, fit.loglik)", tmp_path, NUMBA_CPU_NAME="generic", **places)
    assert (Path(where).parent, float(loglik)) == (package, pytest.approx(-289.609160, abs=1e-6))
    assert not list(tmp_path.rglob("*.kernel"))


def test_an_edit_to_a_helper_is_noticed(tmp_path):
    package = shutil.copytree(
        Path(ssalt.__file__).parent, tmp_path / "ssalt_ext", ignore=shutil.ignore_patterns("__pycache__")
    )
    code = "import numpy as np; from ssalt_ext.kernels.prediction import life\n"
    code += "x = np.zeros(1); life.hazards_at(0, x); print(x[0])"
    assert python(code, tmp_path) == ["1.0"]
    helper = package / "kernels" / "numerics" / "vecmath.py"
    helper.write_text(helper.read_text("utf-8").replace("series = 1.0 + (r", "series = 2.0 + (r"), "utf-8")
    assert python(code, tmp_path) == ["2.0"]
