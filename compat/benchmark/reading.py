"""`read_data` on a million rows, against a bare `pandas.read_csv` of the same file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from compat.benchmark.timing import Measures, Row, ratio
from ssalt_ext.io import read_data

N_ROWS = 1_000_000
TARGET = 3.0


def _cases(folder: Path) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], Path | None]]:
    """What is measured, the table, the options that write it and read it bare, and its profile table."""
    rng = np.random.default_rng(1)
    life = (100 * rng.weibull(1.4, N_ROWS) + 0.01).round(2)
    time, failed = np.minimum(life, 140), life < 140
    one, two = folder / "one.csv", folder / "two.csv"
    one.write_text("start,end,stress\n0,96,2.25\n96,140,2.44\n")
    two.write_text("profile,start,end,stress\nslow,0,96,2.25\nslow,96,140,2.44\nfast,0,140,2.44\n")
    plain = pd.DataFrame({"time": time, "failed": failed.astype(int)})
    words = {
        "Time (h)": time,
        "Status": np.where(failed, "failed", "suspended"),
        "Profile": rng.choice(["slow", "fast"], N_ROWS),
    }
    intervals = {"lower": np.floor(time), "upper": np.where(failed, np.floor(time) + 1, np.nan)}
    yield "1/0 status", plain, {}, one
    yield "word status and a profile column", pd.DataFrame(words), {}, two
    yield "semicolons and decimal commas", plain, {"sep": ";", "decimal": ","}, one
    yield "intervals", pd.DataFrame(intervals), {}, one
    yield "a stress column", plain.assign(stress=rng.choice([2.25, 2.35, 2.44], N_ROWS)), {}, None
    lab = {"Serial": np.arange(N_ROWS), "Hours": time, "Result": np.where(failed, "fail", "pass")}
    yield "a lab's own headers", pd.DataFrame(lab | {"Temp (C)": rng.choice([85, 105, 125], N_ROWS)}), {}, None


def measures() -> Measures:
    with tempfile.TemporaryDirectory() as folder:
        for work, *case in _cases(Path(folder)):
            yield work, partial(_read, Path(folder, "data.csv"), work, *case)


def _read(path: Path, work: str, frame: pd.DataFrame, options: dict[str, Any], profile: Path | None) -> Iterator[Row]:
    frame.to_csv(path, index=False, **options)
    times = ratio(partial(read_data, path, profile=profile), partial(pd.read_csv, path, **options))
    yield Row(f"Read a million-row CSV, {work}", "pandas.read_csv", times, TARGET, at_most=True)
