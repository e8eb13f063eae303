"""The HTML page. Everything in it passes through Jinja's autoescape, and the plots are inert images."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, EstimationError
from ssalt_ext.models.families import ChangingShapeScale
from ssalt_ext.report import tables
from ssalt_ext.report.findings import Findings
from ssalt_ext.storage import record_of
from ssalt_ext.values.axes import stress_label
from ssalt_ext.values.life_data import LifeData
from ssalt_ext.version import __version__

_MOST_PROFILES, _MOST_STEPS = 30, 8
_MOST_PROFILED_ROWS = 20_000
_FIGURE_SIZE = (6.4, 4.2)


class _Picture(NamedTuple):
    title: str
    caption: str
    svg: str  # in base 64; empty if the caption says why there is no picture


def check_destination(path: str | os.PathLike[str], inputs: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that holds someone's data."""
    target = Path(path)
    if target.is_dir():
        raise DataError(f"{target} is a folder: give the report a file name, such as report.html.")
    if not target.parent.is_dir():
        raise DataError(f"The folder {target.parent} does not exist: create it, or write the report elsewhere.")
    if target.is_file():
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise DataError(f"The report would overwrite the input file {target}: give it a name of its own.")
        if target.resolve().suffix.lower() not in (".html", ".htm") and target.stat().st_size:
            raise DataError(f"{target} exists and is not an .html file, so it is not overwritten: give another name.")


def write_page(sections: Sequence[Findings], path: str | os.PathLike[str], title: str) -> None:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files("ssalt_ext.report").joinpath("page.html").read_text(encoding="utf-8"))
    helpers = {"tables": tables, "profiles": _profiles, "pictures": _pictures}
    page = template.render(helpers, record_of=record_of, title=title, sections=sections, version=__version__)
    # A file name need not be valid Unicode.
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def _profiles(data: LifeData) -> tables.Table:
    total, index = len(record_of(data).histories), record_of(data).history
    units, failures = (np.bincount(index, record_of(data).count * chosen, total) for chosen in (1, data.failed))
    latest = np.zeros(total)
    np.maximum.at(latest, index, np.where(data.failed, data.upper, data.lower))
    table = [["Stress", "units", "failures", "last time"]]
    for k in range(min(total, _MOST_PROFILES)):
        name = "" if (keys := record_of(data).keys) is None else f"{keys[k]}: "
        table.append([name + _in_words(data, k), *map(tables.number, (units[k], failures[k], latest[k]))])
    if total > _MOST_PROFILES:
        rest = (units[_MOST_PROFILES:].sum(), failures[_MOST_PROFILES:].sum(), latest[_MOST_PROFILES:].max())
        table.append([f"{total - _MOST_PROFILES:,} more profiles", *map(tables.number, rest)])
    return table


def _in_words(data: LifeData, index: int) -> str:
    profile, label = record_of(data).histories[index], stress_label
    begin, stress, slope = profile.pieces
    if profile.hold:
        return f"{label(stress[0])}, changing by {label(slope[0])} after every {profile.hold:g}"
    pieces = []
    for k in range(min(len(begin), _MOST_STEPS)):
        ramp = f" changing at the rate {label(slope[k])}" if slope[k].any() else ""
        pieces.append(label(stress[k]) + ramp + (f" until {begin[k + 1]:g}" if k + 1 < len(begin) else ""))
    more = f", and {len(begin) - _MOST_STEPS:,} more steps" * (len(begin) > _MOST_STEPS)
    return ", then ".join(pieces) + more + (f", repeated every {profile.period:g}" if profile.period else "")


def _pictures(found: Findings) -> Iterator[_Picture]:
    from ssalt_ext import plots

    fit, data, options = found.fit, found.fit.data, found.options
    banded: dict[str, Any] = {"use_stress": options.use_stress, "level": options.level}
    banded["method"] = "wald" if options.method == "wald" else None
    for which in range(1, data.n_stresses + 1):
        caption = "The stress over time, and when units failed. A larger mark stands for more units."
        yield _drawn("Stress profile", caption, partial(plots.profile, data, which=which))
    caption = "The fraction failed during the test. The data should follow the fitted curve."
    yield _drawn("Fitted and empirical cdf", caption, partial(plots.cdf, fit))
    caption = "The points should lie along their line. A bend suggests another distribution, or a second failure mode."
    yield _drawn("Probability plot", caption, partial(plots.probability, fit, **banded))
    caption = "Outside the stresses tested, life rests on the model alone."
    yield _drawn("Life against stress", caption, partial(plots.life_stress, fit, **banded), data.n_stresses == 2)
    caption = "The points should follow the diagonal. The last few rest on few units, and scatter most."
    yield _drawn("Residuals", caption, partial(plots.residuals, fit))
    served_at = np.unique(data.prior_stress[data.prior_time > 0], axis=0)
    if len(served_at) == 1 and len(record_of(data).histories) == 1:
        caption = "The life left under the test's stress, against the time that a unit had served."
        yield _drawn("Remaining life", caption, partial(plots.remaining_life, fit))
    if isinstance(fit.model, ChangingShapeScale) and len(record_of(data).histories[0].pieces.begin) > 1:
        caption = "Each step's failures on its own line. Different slopes mean different shapes."
        yield _drawn("Steps apart", caption, partial(plots.steps, fit))
    # The parameter on which extrapolation depends most.
    names = [name for name in ("threshold", "b1", "acceleration") if name in fit.params and name not in fit.fixed]
    if names and len(data) <= _MOST_PROFILED_ROWS:
        caption = "The data support the values at which the curve is above the dashed line."
        draw = partial(plots.likelihood_profile, fit, names[0], level=options.level)
        yield _drawn(f"Likelihood profile of {names[0]}", caption, draw)


def _drawn(title: str, caption: str, draw: Callable[..., Any], three_d: bool = False) -> _Picture:
    import matplotlib.style
    from matplotlib.figure import Figure

    # Text stays text, so that the browser's fonts cover any script; the salt makes the output repeatable.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "ssalt"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, image = Figure(figsize=_FIGURE_SIZE, layout="constrained"), io.BytesIO()
        try:
            draw(ax=figure.add_subplot(projection="3d" if three_d else None))
        except (DataError, EstimationError) as error:
            return _Picture(title, f"Not drawn. {error}", "")
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return _Picture(title, caption, base64.b64encode(image.getvalue()).decode())
