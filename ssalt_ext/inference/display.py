"""How a fit prints, in a terminal and in a notebook."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ssalt_ext.inference.result import Fit

# Printing must be quick, and with this many rows the two kinds of bounds agree.
_WALD_FROM = 20_000


def _parts(fit: Fit) -> tuple[list[str], list[list[str]], list[str]]:
    """The lines above the table, its cells, and the lines below."""
    method = "wald" if len(fit.data) >= _WALD_FROM else "likelihood"
    columns = fit._columns(0.95, method)
    titles = {"std_error": "std. error", "lower": "95% lower", "upper": "95% upper"}
    cells = [["", *(titles.get(name, name) for name in columns)]]
    for name, *numbers in zip(fit.params, *columns.values(), strict=True):
        texts = [f"{number:.6g}" for number in numbers]
        cells.append([name, *([texts[0], "fixed", "", ""][: len(texts)] if name in fit.fixed else texts)])
    how = f"Bounds: {'Wald' if method == 'wald' else 'likelihood ratio'}." if fit.method == "mle" else "Least squares."
    below = [f"Log-likelihood {fit.loglik:.4f}, AICc {fit.aicc:.2f}, BIC {fit.bic:.2f}. {how}"]
    above = [fit.model._label(), fit.model.formula, fit.data._describe()]
    return above, cells, below + [f"Warning: {message}" for message in fit.warnings]


def aligned(cells: Sequence[Sequence[str]]) -> list[str]:
    """Lines of a text table, with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]


def as_text(fit: Fit) -> str:
    above, cells, below = _parts(fit)
    return "\n".join([*above, "", *aligned(cells), "", *(textwrap.fill(line, 100) for line in below)])


def as_html(fit: Fit) -> str:
    above, cells, below = _parts(fit)
    title, formula, data = map(html.escape, above)
    rows = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    return (
        f"<div><p><b>{title}</b><br><code>{formula}</code><br>{data}</p>"
        f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table><p>{'<br>'.join(map(html.escape, below))}</p></div>"
    )
