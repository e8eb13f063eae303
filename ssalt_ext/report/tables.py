"""Findings as tables of text, for the page and the terminal alike. The first row of each is its header."""

import math

from ssalt_ext.report.findings import BOUNDS, Findings
from ssalt_ext.values.axes import stress_label

Table = list[list[str]]

RANKING_NOTE = (
    "A weight is a candidate's share of the support. All other results are for the first, and their bounds do not "
    "allow for the choice among the candidates."
)


def number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def _bound_titles(found: Findings) -> list[str]:
    return [f"{100 * found.options.level:.10g}% {end}" for end in ("lower", "upper")]


def parameters(found: Findings) -> Table:
    fit = found.fit
    if fit.method != "mle":
        return [["Parameter", "estimate"], *([name, number(value)] for name, value in fit.params.items())]
    table = [["Parameter", "estimate", "std. error", *_bound_titles(found)]]
    for name, (value, *ends) in found.params.items():
        rest = ["fixed", "", ""] if name in fit.fixed else map(number, [fit.std_errors[name], *ends])
        table.append([name, number(value), *rest])
    return table


def life(found: Findings) -> Table:
    side = found.options.side
    columns = {"two": [0, 1, 2], "lower": [0, 1], "upper": [0, 2]}[side] if found.fit.method == "mle" else [0]
    titles = ["estimate", *(title + " (one-sided)" * (side != "two") for title in _bound_titles(found))]
    rows = ([name, *(number(row[k]) for k in columns)] for name, row in found.life.items())
    return [["Life", *(titles[k] for k in columns)], *rows]


def life_heading(found: Findings) -> str:
    label = stress_label(found.stress or 0)
    if found.options.use_stress is None:
        return f"Life at the tested stress {label} (no use stress was given)"
    return f"Life at the use stress {label}"


def life_note(found: Findings) -> str:
    if found.fit.method != "mle":
        return ""
    return f"Bounds: {BOUNDS[found.options.method]}."


def ranking(found: Findings) -> Table:
    with_life = found.options.use_stress is not None
    table = [["Distribution", "log-likelihood", "AICc", "BIC", "weight", *["B10 in use"] * with_life]]
    for row in found.ranking:
        scores = [f"{row['loglik']:.4f}", f"{row['aicc']:.2f}", f"{row['bic']:.2f}", f"{row['weight']:.3f}"]
        table.append([row["distribution"], *scores, *([number(row["B10"])] if with_life else [])])
    return table


def scores(found: Findings) -> str:
    fit = found.fit
    how = f"Bounds: {BOUNDS[found.options.method]}." if fit.method == "mle" else "Least squares, which gives no bounds."
    return f"Log-likelihood {fit.loglik:.4f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}. {how}"
