"""The package in the places where users run it."""

import multiprocessing
import os
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ssalt_ext as ssalt
from tests.reference import SMALL_MODEL, small_plan

FIT = "import ssalt_ext as s; fit = s.fit(s.CumulativeExposure('weibull', 'power'), s.datasets.load_light_bulbs())\n"
LOGLIK = pytest.approx(-289.609160, abs=1e-6)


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


def zipped(folder, edit=lambda text: text):
    """A copy of the package whose files all bear one date, as in a reproducible build."""
    package = Path(ssalt.__file__).parent
    with zipfile.ZipFile(folder / "package.zip", "w") as archive:
        for path in package.rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                content = edit(path.read_text("utf-8")) if path.suffix == ".py" else path.read_bytes()
                archive.writestr(zipfile.ZipInfo(path.relative_to(package.parent).as_posix()), content)
    return str(folder / "package.zip")


def test_from_a_zip_without_metadata_with_nowhere_to_cache_on_a_generic_processor(tmp_path):
    """Permissions do not bind root, so a file stands where the cache folder would have to be made."""
    (blocker := tmp_path / "file").touch()
    code = "import importlib.metadata as m; m.Distribution.discover = lambda **_: iter(())\n"
    code += FIT + "from ssalt_ext import cli; print(s.__file__, fit.loglik); cli.main(['--version'])"
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(blocker), "HOME": str(blocker)}
    where, loglik, _, version = python(code, tmp_path, PYTHONPATH=zipped(tmp_path), NUMBA_CPU_NAME="generic", **places)
    assert ("package.zip" in where, float(loglik), version) == (True, LOGLIK, ssalt.__version__)
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_new_zip_runs_no_kernel_of_the_old(tmp_path):
    code = "from ssalt_ext.kernels.numerics import compiler, vecmath\n"
    code += "@compiler.kernel()\ndef exp(x: float) -> float: return vecmath.exp(x)\nprint(exp(0.0))"
    for one in ("1.0", "2.0"):
        path = zipped(tmp_path, lambda text, one=one: text.replace("series = 1.0 + (r", f"series = {one} + (r"))
        assert python(code, tmp_path, PYTHONPATH=path, NUMBA_CACHE_DIR=str(tmp_path)) == [one]
    assert len(list(tmp_path.rglob("exp-*.kernel"))) == 2


def test_without_the_compiler_a_debugger_steps_through_the_kernels(bulb_fit):
    code = "import sys; files = set(); sys.settrace(lambda frame, *_: files.add(frame.f_code.co_filename))\n"
    code = f"import ssalt_ext\n{code}{FIT}sys.settrace(None)\n"
    code += "print(any(name.endswith('newton.py') for name in files), 'numba' in sys.modules, fit.loglik)\n"
    code += "print(*fit.at(2).quantile_bounds(0.1), s.bootstrap(fit, 20, seed=1).params['b1'].mean())"
    stepped, compiled, *figures = python(code, NUMBA_DISABLE_JIT="1", PYTHONWARNINGS="error::RuntimeWarning")
    mean = ssalt.bootstrap(bulb_fit, 20, seed=1).params["b1"].mean()
    assert (stepped, compiled) == ("True", "False")
    assert list(map(float, figures)) == pytest.approx([bulb_fit.loglik, *bulb_fit.at(2).quantile_bounds(0.1), mean])
