"""Which rows are failures."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssalt_ext.io.header import shown
from ssalt_ext.io.table import Table, cell_text
from ssalt_ext.io.units import fold, parse_title
from ssalt_ext.io.vocabulary import FAILURE, KNOWN, NO, SURVIVAL, YES, means_failure, status_word
from ssalt_ext.values.checks import Floats

_STATUS_HEADER = re.compile(r"\b(cens|susp|surviv|status|outcome|failed|failure$|fail$|event$)")
_SURVIVAL_WORDS = {word for word in SURVIVAL if len(word) > 1}
_OTHER_STATUS_WORDS = {"", "t", "x", "ok", "nok", "ng", "good", "bad", "alive", "dead", "broken", "intact", "working"}
_SURVIVAL_PHRASES = ("run.?outs?", "unfailed", "no failure", "not fail(ed)?", r"still \w+", "removed", "withdrawn")
_SURVIVAL_NOTE = re.compile(rf"\b({'|'.join([*_SURVIVAL_WORDS, *_SURVIVAL_PHRASES])})\b")
_DOUBT = (
    "casts doubt on what 1 means. Name the column with failed= if 1 marks a failure, or with censored= if it "
    "marks a survivor."
)


def read_status(table: Table, named: bool) -> NDArray[np.bool_] | None:
    """True for each failure; None without a status column. `named`: the caller said what the column marks."""
    yes_is_failure = "failed" in table.roles
    if not yes_is_failure and "censored" not in table.roles:
        return None
    column = table.roles["failed" if yes_is_failure else "censored"][0]
    codes, texts = table.words(column)
    words = [status_word(text) for text in texts]
    for code, word in enumerate(words):
        if word not in KNOWN:
            problem = f"{shown(texts[code])} is not a known status" if word else "the status is empty"
            remedy = "Use 1/0, F/S, F/C, true/false, yes/no or failed/suspended/censored."
            table.refuse_any(codes == code, column, f"{problem}. {remedy}")
    if {"c", "s"} <= set(words) and not FAILURE & set(words):
        problem = "beside S and with no F, C may mean complete or censored. Write F for each failure."
        table.refuse_any(codes == words.index("c"), column, problem)
    if not named and (YES | NO) & set(words):
        _check_legend(table, column, yes_is_failure)
        _check_title(table, yes_is_failure)
    return np.array([means_failure(word, yes_is_failure) for word in words])[codes]


def _check_legend(table: Table, column: int, yes_is_failure: bool) -> None:
    """A header such as "Status (1 = censored)" must not be read the usual way round."""
    legend = parse_title(table.header.cells[column]).unit
    pairs = re.findall(r"(\w+) ?(?:[=:-]|\bif\b|\bfor\b) ?(\w+)", legend)
    agree = [
        means_failure(left, yes_is_failure) == means_failure(right, yes_is_failure)
        for left, right in pairs
        if left in KNOWN and right in KNOWN
    ]
    opposite = _SURVIVAL_WORDS if yes_is_failure else FAILURE
    if not all(agree) or (not agree and (pairs or opposite & set(re.findall(r"\w+", legend)))):
        table.refuse(-1, column, f"the note in this header {_DOUBT}")


def _check_title(table: Table, yes_is_failure: bool) -> None:
    """The same for a line such as "0 = failed, 1 = censored" above the header."""
    for row, cells in enumerate(table.header.above):
        # The code comes first: "Censored: 1" is more likely a tally.
        for code, word in re.findall(r"(?<![\w.])([01]) ?[=:-] ?(?:right.)?(\w+)", fold(" ".join(cells))):
            if word in FAILURE | _SURVIVAL_WORDS and means_failure(code, yes_is_failure) != (word in FAILURE):
                table.origin.refuse(row, f"this note on the status {_DOUBT}")


def refuse_unnamed_status(table: Table, times: Floats) -> None:
    """Without a status every row is a failure, which is far wrong if the status was merely not recognised."""
    for column in table.unused:
        distinct = table.frame[column].unique()
        words = {status_word(cell_text(cell)) for cell in distinct[:1000]}
        coded = words <= KNOWN | _OTHER_STATUS_WORDS and (len(words) > 1 or words <= SURVIVAL)
        noted = any(map(_SURVIVAL_NOTE.search, words))
        titled = _STATUS_HEADER.search(parse_title(table.header.cells[column]).name)
        if coded or noted or titled or _marks_the_end(table.frame[column], times):
            table.refuse(
                -1,
                column,
                "this looks like a status, and no other column is one. Name it with failed= if it marks "
                "failures, or with censored= if it marks survivors. If every unit failed, pass failed=''.",
            )


def _marks_the_end(cells: pd.Series, times: Floats) -> bool:
    """Whether several rows share the last time and a word that no other row has, as survivors do in any language."""
    at_end = times == times.max()
    if not 1 < at_end.sum() < len(times) or cells.dtype.kind in "iuf":
        return False
    codes = pd.factorize(cells)[0]
    return np.array_equal(codes == codes[at_end][0], at_end)
