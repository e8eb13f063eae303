"""Which rows are failures, and by which mode."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssalt_ext.errors import Message, Option
from ssalt_ext.io.layouts.histories import History
from ssalt_ext.io.layouts.lives import Span
from ssalt_ext.io.tables.header import conflict, shown
from ssalt_ext.io.tables.numbers import plain_numbers
from ssalt_ext.io.tables.table import HEADER, Mask, Table, cell_text
from ssalt_ext.io.words.titles import PLAIN, POSSIBLE, STATUS_ROLES, USUAL
from ssalt_ext.io.words.vocabulary import (
    FAILURE,
    INEXACT,
    KNOWN,
    NO,
    NO_MODE,
    SURVIVAL,
    SURVIVAL_PHRASE,
    TICK,
    YES,
    fold,
    has_mark,
    means_failure,
    spelled,
    status_word,
)
from ssalt_ext.values.checks import Floats

_STATUS_HEADER = re.compile(r"\b(cens|susp|surviv|status|outcome|failed|failure$|fail$|event$|zens)")
_SURVIVAL_WORDS = {word for word in SURVIVAL if len(word) > 1}
_DOUBT = Message(
    "casts doubt on what 1 means. Name the column with ",
    Option("failed"),
    " if 1 marks a failure, or with ",
    Option("censored"),
    " if it marks a survivor.",
)


def _words(table: Table, column: int) -> tuple[NDArray[Any], list[str]]:
    codes, texts = table.words(column)
    return codes, [status_word(text) for text in texts[:1000]] + ["?"] * (len(texts) - 1000)


def status_column(table: Table) -> tuple[str, int] | None:
    """The role and the column. A header such as "Result" counts only if its cells are statuses."""
    found = []
    for role in STATUS_ROLES:
        worst = PLAIN if table.options["failed"] == "" else POSSIBLE
        for column, rank in table.claims(role, worst).items():
            words = set(_words(table, column)[1]) if rank > PLAIN else set()
            is_other = rank == USUAL and role != "outcome" and not words & (KNOWN | TICK)
            if (rank <= USUAL and not is_other) or (words <= KNOWN and not (role == "outcome" and words <= YES | NO)):
                found.append((rank, role, column))
    best = [(role, column) for rank, role, column in found if rank == min(found)[0]]
    if len({column for _, column in best}) > 1:
        roles = list(dict.fromkeys(role for role, _ in best))
        if roles[:2] == ["failed", "censored"]:
            table.refuse_table(conflict(table.header, "failed", "censored"))
        table.refuse_rivals([column for _, column in best], "censored" if roles == ["censored"] else "failed")
    return best[0] if best else None


def read_status(table: Table, history: History, span: Span, count: Floats | None) -> Mask | None:
    """True for each failure; None if the table does not say."""
    if (found := status_column(table)) is None or found[1] in table.header.claims.get("mode", ()):
        return _by_mode(table, history, span)
    role, column = found
    table.use(column, "status")
    codes, words = _words(table, column)
    words = _with_blanks_read(table, role, column, words)
    _check_words(table, column, codes, words, span)
    yes_is_failure = role == "failed"
    if (YES | NO) & set(words):
        says_yes = np.array([word in YES for word in words]).take(codes)
        if role == "outcome":
            yes_is_failure = _meaning_of_yes(table, column, history, span, says_yes, count)
        elif not table.is_named(role):
            _check_legend(table, column, yes_is_failure)
            _check_title(table, yes_is_failure)
            if table.title(column).name in ("status", "state") and _end_together(history, span, says_yes, count):
                problem = (
                    "has 1 only in the rows that end last, as survivors do. It was read as a failure; if not, pass "
                )
                table.doubt(column, problem, table.option("censored", column), ".", code="status_reversed")
        yes = next((table.words(column)[1][at] for at, word in enumerate(words) if word in YES), "1")
        table.use(column, f"status, where {yes} is a {'failure' if yes_is_failure else 'survivor'}")
    return np.array([means_failure(word, yes_is_failure) for word in words]).take(codes)


def _with_blanks_read(table: Table, role: str, column: int, words: list[str]) -> list[str]:
    """A column may mark only one kind of row, as "x" or "run-out" does. Its blanks are then the other kind."""
    marks = set(words) - {""}
    is_question = table.is_named(role) or table.title(column).name not in ("status", "state", "event")
    if not marks or role == "outcome" or not (marks <= TICK or ("" in words and is_question)):
        return words
    is_remark = table.is_named(role) and len(marks) == 1 and not marks & KNOWN and min(marks)[0].isalpha()
    if marks <= TICK | YES or is_remark:
        words, blank = ["1" if word else "0" for word in words], "survivor" if role == "failed" else "failure"
    elif marks <= FAILURE or marks <= SURVIVAL:
        blank = "survivor" if marks <= FAILURE else "failure"
        words = [word or blank for word in words]
    else:
        return words
    table.note(f"A blank in {shown(table.heading(column))} is a {blank}.")
    return words


def _check_words(table: Table, column: int, codes: NDArray[Any], words: list[str], span: Span) -> None:
    for code, word in enumerate(words):
        if word not in KNOWN:
            row = int((codes == code).argmax())
            problem = f"{shown(table.text(row, column))} is not a known status" if word else "the status is empty"
            remedy: tuple[Any, ...] = ("Write F for each failure and S for each survivor.",)
            if others := [j for one in STATUS_ROLES for j in table.claims(one, POSSIBLE)]:
                choice = table.option("censored" if others[0] in table.claims("censored") else "failed", others[0])
                remedy += (" If another column is the status, name it, as with ", choice, ".")
            if word[:1].isalpha() and len(word) > 2 and SURVIVAL & set(words):
                remedy += (" If all such words are failure modes, pass ", table.option("mode", column), ".")
            elif word.isdecimal() and column in table.header.claims.get("failures", ()):
                remedy += (" If these are numbers of failures, pass ", table.option("failures", column), ".")
            table.refuse(row, column, f"{problem}. ", *remedy)
        if word in INEXACT and len(span.columns) == 1:
            problem = "this failure has no exact time. Write its time as <168 or 168-500, and its status as F."
            table.refuse_any((codes == code) & (span.lower == span.upper), column, problem)
    if {"c", "s"} <= set(words) and not FAILURE & set(words):
        problem = "beside S and with no F, C may mean complete or censored. Write F for each failure."
        table.refuse_any(codes == words.index("c"), column, problem)


def _end_together(history: History, span: Span, marked: Mask, count: Floats | None) -> bool:
    """Whether the marked rows are those that a test's end stopped: several at once, and no other row later."""
    times = span.lower
    if not marked.any() or marked.all() or np.isnan(times).any() or len(times) > 100_000:
        return False
    series = history.series
    last = np.zeros(series.max() + 1)
    np.maximum.at(last, series, times)
    at_end = times == last[series]
    together = np.bincount(series[marked], None if count is None else count[marked])
    return bool(at_end[marked].all() and together.max() > 1 and not at_end[~marked].all())


def _meaning_of_yes(table: Table, column: int, history: History, span: Span, yes: Mask, count: Floats | None) -> bool:
    legend = _legend(table, column) + [(code, word) for _, code, word in _keys_in_title(table)]
    stated = {(code in YES) == means_failure(word, True) for code, word in legend}
    if len(stated) == 1:
        return stated.pop()
    for marked, is_failure in ((yes, False), (~yes, True)):
        if not stated and (_end_together(history, span, marked, count) or _are_the_open_rows(span, marked)):
            table.note(f"In {shown(table.heading(column))}, the code of the rows that end last marks the survivors.")
            return is_failure
    table.refuse(
        HEADER,
        column,
        "programs differ on what 1 means under this header. Pass ",
        table.option("failed", column),
        " if 1 marks a failure, or ",
        table.option("censored", column),
        " if it marks a survivor.",
    )


def _are_the_open_rows(span: Span, marked: Mask) -> bool:
    return bool(marked.any()) and np.array_equal(marked, ~np.isfinite(span.upper))


def _pairs(table: Table, column: int) -> list[tuple[str, str]]:
    return re.findall(r"(\w+) ?(?:[=:-]|\bif\b|\bfor\b) ?(\w+)", fold(table.title(column).note))


def _legend(table: Table, column: int) -> list[tuple[str, str]]:
    """The codes and words of a header such as "Status (1 = censored)"."""
    pairs = [(one, other) for pair in _pairs(table, column) for one, other in (pair, pair[::-1])]
    return [(code, spelled(word)) for code, word in pairs if code in YES | NO and spelled(word) in FAILURE | SURVIVAL]


def _keys_in_title(table: Table) -> list[tuple[int, str, str]]:
    """The same from a line such as "0 = failed". The code comes first: "Censored: 1" is more likely a tally."""
    return [
        (row, code, spelled(word))
        for row, cells in enumerate(table.header.above)
        for code, word in re.findall(r"(?<![\w.])([01]) ?[=:-] ?(?:right.)?(\w+)", fold(" ".join(cells)))
        if spelled(word) in FAILURE | _SURVIVAL_WORDS
    ]


def _check_legend(table: Table, column: int, yes_is_failure: bool) -> None:
    agree = [means_failure(code, yes_is_failure) == (word in FAILURE) for code, word in _legend(table, column)]
    opposite = _SURVIVAL_WORDS if yes_is_failure else FAILURE
    if not all(agree) or (
        not agree and (_pairs(table, column) or opposite & set(spelled(table.title(column).note).split()))
    ):
        table.refuse(HEADER, column, "the note in this header ", _DOUBT)


def _check_title(table: Table, yes_is_failure: bool) -> None:
    for row, code, word in _keys_in_title(table):
        if means_failure(code, yes_is_failure) != (word in FAILURE):
            table.origin.refuse(row, "this note on the status ", _DOUBT)


def _by_mode(table: Table, history: History, span: Span) -> Mask | None:
    """Without a status, a column of failure modes may show the survivors: by a word, or by having none."""
    if (column := table.find("mode")) is None or table.options["failed"] == "":
        return None
    codes, words = _words(table, column)
    said = np.array([word in SURVIVAL - {"c", "s", "p", "right"} for word in words])[codes]
    blank = np.array([word in NO_MODE | {"c", "s"} for word in words])[codes]
    if not np.isfinite(span.upper).all() or not (said | blank).any():
        return None
    if blank.any() and not table.is_named("failed") and not _end_together(history, span, said | blank, None):
        table.refuse(
            int(blank.argmax()),
            column,
            "a row without a mode may be a survivor, or a failure of unknown mode. ",
            "Pass ",
            Option("failed", table.header.titles[column]),
            " if all such rows are survivors, or ",
            Option("failed", ""),
            " if every unit failed.",
        )
    table.note(f"A row without a mode in {shown(table.heading(column))} is a survivor.")
    return ~(said | blank)


def refuse_unnamed_status(table: Table, times: Floats) -> None:
    """Without a status every row is a failure, which is far wrong if the status was merely not recognised."""
    for column in filter(table.is_free, range(table.frame.shape[1])):
        if column in table.header.claims.get("survivor_time", ()) and not table.is_empty(column):
            table.refuse(HEADER, column, "these may be further units. Give each survivor a row of its own, as >1000.")
        is_tally = any(column in table.header.claims.get(role, ()) for role in ("survivors", "removed"))
        if (is_tally and (plain_numbers(table, column) > 1).any()) or has_mark(table.header.titles[column], "share"):
            table.refuse(
                HEADER,
                column,
                "this counts units, so the rows are not all failures. Give the number that failed at each time a "
                "column of its own, and head it 'failures' or name it with ",
                Option("failures"),
                ".",
            )
        distinct = table.frame[column].iloc[:2000].unique()
        distinct = distinct if len(distinct) > 1000 else table.frame[column].unique()
        words = {status_word(cell_text(cell)) for cell in distinct[:1000]}
        coded = words <= KNOWN | TICK | {"", "t"} and (len(words) > 1 or words <= SURVIVAL)
        noted = any(map(SURVIVAL_PHRASE.search, words))
        titled = _STATUS_HEADER.search(table.title(column).name) and column not in table.header.claims.get("mode", ())
        is_stress = column in table.header.claims.get("stress", ())
        is_unfilled = any(table.header.claims.get(role, {}).get(column) == USUAL for role in ("failed", "outcome"))
        if (
            coded
            or noted
            or is_unfilled
            or (titled and not is_stress and words != {""})
            or _marks_the_end(table, column, times)
        ):
            table.refuse(
                HEADER,
                column,
                "this looks like a status, and no other column is one. Pass ",
                table.option("failed", column),
                " if it marks failures, or ",
                table.option("censored", column),
                " if it marks survivors. If every unit failed, pass ",
                Option("failed", ""),
                ".",
            )


def _marks_the_end(table: Table, column: int, times: Floats) -> bool:
    """Whether several rows share the last time and a word that no other row has, as survivors do in any language."""
    at_end = times == times.max()
    if not 1 < at_end.sum() < len(times) or table.holds_numbers(column):
        return False
    cells = table.frame[column]
    last = cells[at_end].unique().tolist()
    return len(last) == 1 and not cell_text(last[0]).isdecimal() and np.array_equal(cells.isin(last), at_end)
