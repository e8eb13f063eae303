"""The columns that were not used: say why, and speak up about any that could change the answer."""

import numpy as np
import pandas as pd

from ssalt_ext.errors import Option, Part
from ssalt_ext.io.layouts.histories import History
from ssalt_ext.io.layouts.lives import BY_HAND, Lives
from ssalt_ext.io.layouts.remarks import check_notes
from ssalt_ext.io.layouts.rows import are_sample_sizes, is_serial
from ssalt_ext.io.layouts.visits import check_repeats
from ssalt_ext.io.tables.dates import holds_dates
from ssalt_ext.io.tables.header import shown
from ssalt_ext.io.tables.numbers import plain_numbers
from ssalt_ext.io.tables.stresses import combined, follows
from ssalt_ext.io.tables.table import HEADER, Table
from ssalt_ext.io.words.titles import DOUBTFUL, POSSIBLE, STATUS_ROLES, TALLY_ROLES, USUAL, claims_of
from ssalt_ext.io.words.vocabulary import KNOWN, has_mark, status_word

_PRIOR_ROLES = ("entry", "prior_time", "prior_stress")


def _is_settled(table: Table, column: int) -> bool:
    """Give the reason for a column that needs no closer look."""
    cells = table.frame[column]
    roles = claims_of(table.header.titles[column], table.layout.section)
    if table.is_ignored(column) or any(table.options.get(role) == "" for role in roles):
        table.left_out[column] = "as asked"
    elif table.is_empty(column):
        if table.heading(column):
            table.left_out[column] = "it is empty"
    elif "note" in roles:
        table.left_out[column] = "it holds notes"
    elif holds_dates(table, column):
        table.left_out[column] = "it holds dates"
    elif len(table) > 1 and not roles.keys() & {*TALLY_ROLES, *_PRIOR_ROLES} and (cells == cells.iloc[0]).all():
        table.left_out[column] = f"it is {shown(table.text(0, column))} in every row"
    else:
        return False
    return True


def _doubt(table: Table, column: int, reason: str, *remedy: Part) -> None:
    table.left_out[column] = reason
    silence = (" If it does not matter, pass ", table.option("ignore", column), ".") if table.heading(column) else ()
    table.doubt(column, f"was left out: {reason}. ", *remedy, *silence, code="column_left_out")


def explain_profile(table: Table) -> None:
    for column in filter(table.is_free, range(table.frame.shape[1])):
        roles = claims_of(table.header.titles[column], "profile")
        values = plain_numbers(table, column)
        if not table.holds_numbers(column) and any(has_mark(text, "ramp") for text in table.words(column)[1][:1000]):
            is_asked = table.is_ignored(column)
            if not is_asked and not any("ramp" in one.role or "step's end" in one.role for one in table.used.values()):
                _doubt(table, column, "it speaks of a ramp", "Give ramps the columns 'start stress' and 'end stress'.")
                continue
        if not table.is_ignored(column):
            name = table.title(column).name
            if (has_mark(name, "pause") and (values > 0).any()) or (has_mark(name, "repeats") and (values > 1).any()):
                remedy = "If so, give each pause and each repeat a row of its own, and remove this column."
                _doubt(table, column, "it may lengthen the profile", remedy)
                continue
        if _is_settled(table, column):
            continue
        if np.isnan(values).all() and not roles.keys() & {"profile_stress", "profile_name"}:
            table.left_out[column] = "it holds text"
        elif roles.keys() & {"step", "profile_start", "profile_end", "profile_duration", "profile_time"}:
            table.left_out[column] = "other columns give the times"
        elif "rate" in roles and any("step's end" in used.role for used in table.used.values()):
            table.left_out[column] = "other columns give the ramps"
        elif not roles and is_serial(values):
            table.left_out[column] = "it numbers the rows"
        elif roles.keys() & {"rate", "ramp_time", "profile_end_stress"}:
            _doubt(table, column, "it may describe ramps", "Give those with ", Option("profile_end_stress"), ".")
        else:
            _doubt(
                table,
                column,
                "it varies",
                "If it is a stress, name all the stresses with ",
                Option("profile_stress"),
                ".",
            )


def explain_data(table: Table, history: History, lives: Lives) -> None:
    check_notes(table, lives)
    for column in filter(table.is_free, range(table.frame.shape[1])):
        if not table.is_ignored(column) and len(table) <= BY_HAND:
            _doubt_what_is_missing(table, history, lives, column)
    if lives.counts is None and lives.is_row_for_row:
        check_repeats(table, history)
    for column in filter(table.is_free, range(table.frame.shape[1])):
        if not _is_settled(table, column):
            _explain(table, history, lives, column, claims_of(table.header.titles[column], "data"))


def _doubt_what_is_missing(table: Table, history: History, lives: Lives, column: int) -> None:
    """Columns that matter even if they are the same in all rows of a stress."""
    title, roles = table.title(column), claims_of(table.header.titles[column], "data")
    if has_mark(title.name, "pause") and "by dates" in lives.layout and np.nansum(plain_numbers(table, column)):
        _doubt(table, column, "it may be time off test", "If so, give each unit's time on test in place of the dates.")
    if roles.keys() - {"count", "unit_id"} or title.unit or lives.counts is not None or np.isinf(lives.upper).any():
        return
    values, listed = plain_numbers(table, column), np.bincount(history.series)[history.series]
    is_about_units = "count" in roles or (not roles and np.ptp(values) > 0)
    if is_about_units and are_sample_sizes(values, history.series) and (values > listed).any():
        remedy = ("If so, pass ", table.option("on_test", column), ".")
        _doubt(table, column, "it may be the number of units at each stress, survivors and all", *remedy)


def _explain(table: Table, history: History, lives: Lives, column: int, roles: dict[str, int]) -> None:
    is_rows = lives.is_row_for_row
    may_count = is_rows and lives.counts is None and len(table) <= BY_HAND and not roles.keys() & set(_PRIOR_ROLES)
    if may_count and _are_group_sizes(plain_numbers(table, column), history, lives):
        table.refuse(
            HEADER,
            column,
            "this looks like the number of units in each row. If it is, pass ",
            table.option("count", column),
            "; if not, ",
            table.option("ignore", column),
            ".",
        )
    if "unit_id" in roles:
        table.left_out[column] = "it names the units"
        return
    cells = table.frame[column].iloc[:: len(table) // BY_HAND + 1]
    if not roles and len(table) > BY_HAND and cells.is_unique:
        table.left_out[column] = "each row has a value of its own"
        return
    codes, texts = table.words(column)
    values = (
        plain_numbers(table, column) if len(table) <= BY_HAND or table.holds_numbers(column) else np.full(1, np.nan)
    )
    words = {status_word(text) for text in texts[:1000]}
    if roles.keys() & set(_PRIOR_ROLES) or table.title(column).name.startswith(("prior ", "entry ")):
        remedy = (Option("entry"), ", or ", Option("prior_time"), " and ", Option("prior_stress"))
        _doubt(table, column, "it may describe the time before the test", "If so, name it with ", *remedy, ".")
    elif (words <= KNOWN | {""} and is_rows and follows(codes, pd.factorize(np.isinf(lives.upper))[0])) or (
        roles.keys() & set(STATUS_ROLES) and not is_rows
    ):
        table.left_out[column] = "other columns say which units failed"
    elif words <= KNOWN | {""} and roles.keys() & set(STATUS_ROLES):
        choice = (table.option("failed", column), " if 1 marks a failure, or ", table.option("censored", column))
        _doubt(table, column, "it disagrees with the status that was used", "To use it, pass ", *choice, ".")
    elif not is_rows and (roles.keys() & {*TALLY_ROLES, "lower", "started"} or "%" in table.header.titles[column]):
        table.left_out[column] = "other columns give the readouts"
    elif (
        len(texts) > 1
        and not np.isnan(values).any()
        and not roles.keys() - {"count"}
        and is_serial(values, history.series if roles else None)
    ):
        table.left_out[column] = "it numbers the rows"
    elif "count" in roles and lives.counts is None:
        _doubt(table, column, "it may count units", "If it does, name it with ", table.option("count", column), ".")
    elif roles.keys() & (TALLY_ROLES - {"count"}) and np.nanmax(values, initial=0) > 1:
        _explain_tally(table, column, roles)
    elif roles.keys() & {"time", "lower", "upper", "started", "stopped", "time_in_step", "test_end", "survivor_time"}:
        _explain_time(table, column, roles, values, lives)
    elif len(texts) == 1:
        table.left_out[column] = f"it is {shown(texts[0])} in every row"
    elif len(texts) == history.series.max() + 1 and follows(codes, history.series) and not _may_be_a_cause(roles):
        table.left_out[column] = "it has one value for each stress"
    elif table.is_named("stress") and table.title(column).quantity in {one.quantity for one in history.constants} - {
        None,
        "stress",
    }:
        table.left_out[column] = f"another column was chosen as the {table.title(column).quantity}"
    elif "stress" in roles and is_rows and _are_levels(values, history):
        table.question(
            table.where(HEADER, column),
            "these are stresses of the profile, but not those at the rows' times. If the times count from the start of "
            "the step, name their column with ",
            Option("time_in_step"),
            ". If they count from the start of the test, check the profile, or pass ",
            table.option("ignore", column),
            ".",
            code="step_disagrees",
        )
        table.left_out[column] = "it disagrees with the profile"
    elif "step" in roles and history.profiles:
        table.left_out[column] = "the times give the steps"
    elif len(texts) == len(table) and np.isnan(values).all() and not roles.keys() & {"stress", "factors"}:
        table.left_out[column] = "each row has a text of its own"
    elif table.title(column).name.startswith("time "):
        _doubt(table, column, "it may hold more times", "If it stands for further units, give them rows of their own.")
    else:
        _doubt_unknown(table, history, lives, column, roles, values)


def _doubt_unknown(
    table: Table, history: History, lives: Lives, column: int, roles: dict[str, int], values: np.ndarray
) -> None:
    """Say what a column that varies may be, and how to have it read as that."""
    title, wide, is_rows = table.title(column), table.header.wide, lives.is_row_for_row
    is_whole = not roles and (values == np.round(values)).all() and values.min() <= 1
    if "factors" in roles or (np.isnan(values).all() and "stress" not in roles):
        reason = f"it sorts the units into {len(table.words(column)[1]):,} groups"
        remedy: list[Part] = ["If they may differ in life, pass ", table.option("factors", column)]
        if not roles or "subset" in title.name:
            remedy += [", or ", table.option("mode", column), " if they are failure modes"]
    else:
        numeric = (one for one in history.constants if not one.is_factor)
        kept = dict.fromkeys(one.column for one in numeric if not one.quantity == title.quantity == "temperature")
        stresses = ",".join(table.header.titles[j] for j in [*kept, column])
        reason = "it varies between units"
        remedy = ["If it is a stress, pass ", Option("extra_stress" if history.profiles else "stress", stresses)]
        if is_whole and lives.counts is None:
            remedy += ["; if it is the number of units in the row, ", table.option("count", column)]
    if not table.heading(column):
        remedy = ["If it matters, give it a header"]
    elif has_mark(title.name, "excluded"):
        remedy = ["If it marks rows that do not count, remove those rows"]
    elif is_whole and not is_rows:
        remedy = ["If it counts further failures, add them to the others. ", *remedy]
    elif is_rows and wide and wide.across == "stress":
        remedy = ["If it has the times of readouts, and the cells count failures, head it 'readout'. ", *remedy]
    _doubt(table, column, reason, *remedy, ".")


def _are_levels(values: np.ndarray, history: History) -> bool:
    levels = [history.profiles[key].stresses.ravel() for key in history.keys]
    return bool(levels) and bool(np.isin(values, np.concatenate(levels)).all())


def _may_be_a_cause(roles: dict[str, int]) -> bool:
    return roles.get("stress", DOUBTFUL) <= POSSIBLE or roles.get("factors") == USUAL


def _are_group_sizes(values: np.ndarray, history: History, lives: Lives) -> bool:
    """Whole numbers that are mostly 1 for failures, and more for survivors, who then have one row for each time."""
    survived = np.isinf(lives.upper)
    if len(values) != len(survived) or not (values == np.round(values)).all() or values.min() < 0 or not survived.any():
        return False
    ends = combined(
        survived.sum(), [history.series[survived], np.unique(lives.lower[survived], return_inverse=True)[1]]
    )
    ones = values[~survived] == 1
    is_apart = values[survived].max() > values[~survived].max(initial=1)
    return bool(ends.max() + 1 == survived.sum() and is_apart and ones.sum() > 2 and 2 * ones.sum() > len(ones))


def _explain_tally(table: Table, column: int, roles: dict[str, int]) -> None:
    if roles.keys() & {"failures", "cumulative"} and not table.has_status:
        problem = "this counts failures, so the rows are readouts and not units. Name no other column, and pass "
        table.refuse(HEADER, column, problem, table.option("failures", column), ".")
    _doubt(table, column, "it may count units", "If it stands for further units, give them rows of their own.")


def _explain_time(table: Table, column: int, roles: dict[str, int], values: np.ndarray, lives: Lives) -> None:
    with np.errstate(all="ignore"):
        ratios = values / lives.lower if len(values) == len(lives.lower) else np.zeros(1)
        is_copy = ratios[0] > 0 and np.allclose(ratios, ratios[0], rtol=0.02)
    is_chosen = any(table.is_named(role) for role in ("time", "lower", "upper", "stopped", "time_in_step"))
    is_start = "started" in roles or has_mark(table.title(column).name, "ramp_start")
    has_end = any(table.header.claims.get(role) for role in ("stopped", "test_end"))
    is_known = roles.keys() & {"test_end", "stopped", "time_in_step", "survivor_time"} or np.isnan(values).all()
    if is_start and not has_end and not np.isnan(values).all():
        remedy = ("If units joined the test at these times, pass ", table.option("entry", column), ".")
        _doubt(table, column, "it may be a late start", *remedy)
    elif is_copy or is_chosen or is_start or is_known:
        table.left_out[column] = "another column gives the time"
    else:
        role = "lower" if "lower" in roles else "time"
        _doubt(
            table, column, "another column gives the time", "To use this one, pass ", table.option(role, column), "."
        )
