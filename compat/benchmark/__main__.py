"""Run the benchmark, or the parts named, and print the tables of docs/performance.md."""

import argparse
import importlib
import re
from pathlib import Path

import numpy as np

from compat.benchmark.timing import Row

# Each part is a module with a function `rows`, and fills the first table under its heading on the page.
HEADINGS = {
    "fitting": "A step test",
    "kinds": "Every kind of test",
    "small": "Small tests and refusals",
    "resampling": "Bounds and resampling",
    "startup": "Starting up",
    "reliability_fitters": "The reliability fitters",
    "lifelines_fitters": "The lifelines fitters",
    "planning": "Planning",
    "reading": "Reading files",
}
GRIDS = ("kinds", "small")  # these have a column for each thing that the work is set against
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 10 else f"{value:.2g}" if value < 1 else f"{value:.1f}"


def figure(row: Row) -> str:
    low, high = number(np.min(row.value)), number(np.max(row.value))
    return number(row.median) + (f" ({low} to {high})" if low != high else "")


def table(rows: list[Row], as_grid: bool) -> str:
    if as_grid:
        columns, cells = list(dict.fromkeys(row.against for row in rows)), {row[:2]: figure(row) for row in rows}
        works = dict.fromkeys(row.work for row in rows)
        head, body = ["Test", *columns], [[work, *(cells[work, column] for column in columns)] for work in works]
    else:
        head = ["Work", "Against", "Times as fast", "Times as much"]
        body = [[row.work, row.against, *[figure(row), ""][:: -1 if row.at_most else 1]] for row in rows]
        used = [at for at in range(len(head)) if any(line[at] for line in body)]
        head, *body = ([line[at] for at in used] for line in (head, *body))
    return "".join(f"| {' | '.join(line)} |\n" for line in (head, ["---"] * len(head), *body))


def write(heading: str, text: str) -> None:
    pattern = rf"(^#+ {heading}\n(?:[^|#\n].*\n|\n)*)(?:\|.*\n)+"
    page, found = re.subn(pattern, lambda match: match[1] + text, PAGE.read_text("utf-8"), flags=re.MULTILINE)
    assert found == 1, f"{PAGE.name} has no table under {heading!r}"
    PAGE.write_text(page, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m compat.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(HEADINGS)}")
    parser.add_argument("--write", action="store_true", help="also put the tables into the page")
    options, missed = parser.parse_args(), []
    if unknown := set(options.parts) - set(HEADINGS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for part in options.parts or HEADINGS:
        rows = list(importlib.import_module(f"compat.benchmark.{part}").rows())
        text = table(rows, part in GRIDS)
        print(f"## {HEADINGS[part]}\n\n{text}", flush=True)
        if options.write:
            write(HEADINGS[part], text)
        missed += [row for row in rows if not row.met]
    for row in missed:
        wanted = f"{'at most' if row.at_most else 'at least'} {row.target:g}"
        print(f"Missed: {row.work}, {row.against}: {figure(row)}, for {wanted}")
    print("" if missed else "Every target was met.")


main()
