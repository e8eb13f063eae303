"""Find the header among the first rows of a table, and the column that plays each role."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from ssalt_ext.errors import DataError
from ssalt_ext.io import vocabulary
from ssalt_ext.io.units import fold, parse_title

Rows: TypeAlias = Sequence[Sequence[str]]
Names: TypeAlias = str | Sequence[str] | None

# A role is called by the keyword of `read_data` that names its column. These are its usual headers.
_HEADERS = {
    "time": "time",
    "lower": "lower",
    "upper": "upper",
    "failed": "failed|event|status|state",
    "censored": "censored|suspended",
    "count": "count",
    "group": "profile",
    "stress": r"stress( \d+)?",
    "entry": "entry",
    "prior_time": "prior ?time",
    "prior_stress": r"prior ?stress( \d+)?",
    "profile_start": "start",
    "profile_end": "end",
    "profile_stress": r"stress( \d+)?",
    "profile_name": "profile",
}
STATUS_ROLES = ("failed", "censored")
WORD_ROLES = (*STATUS_ROLES, "group", "profile_name")
# Naming a column for a role sets aside the usual headers of the roles that exclude it.
_RIVALS = {
    "time": ("lower", "upper"),
    "lower": ("time",),
    "upper": ("time",),
    "failed": ("censored",),
    "censored": ("failed",),
}


class Header(NamedTuple):
    row: int
    cells: Sequence[str]
    roles: dict[str, list[int]]
    above: Rows  # the title

    @property
    def used(self) -> list[int]:
        return sorted({column for columns in self.roles.values() for column in columns})

    @property
    def number_columns(self) -> list[int]:
        return [j for role, columns in self.roles.items() if role not in WORD_ROLES for j in columns]

    @property
    def lead(self) -> int:
        """The column of times that no row can do without."""
        return next(self.roles[role][0] for role in ("time", "lower", "profile_start") if role in self.roles)


@dataclass(frozen=True)
class Layout:
    """The table that is looked for."""

    names: Mapping[str, Names]  # by role: the caller's header, None for the usual one, "" for no column
    needs: Sequence[set[str]]  # a header has every role of one of these sets
    advice: str

    @property
    def unnamed(self) -> list[str]:
        return [role for role, name in self.names.items() if name is None]

    def roles(self, cells: Sequence[str]) -> dict[str, list[int]]:
        named = {role: _named(role, name, cells) for role, name in self.names.items() if name}
        taken = {column for columns in named.values() for column in columns}
        titles = {j: parse_title(cell).name for j, cell in enumerate(cells) if j not in taken}
        usual = {
            role: [j for j, title in titles.items() if re.fullmatch(_HEADERS[role], title)]
            for role, name in self.names.items()
            if name is None and not any(rival in named for rival in _RIVALS.get(role, ()))
        }
        for columns in usual.values():
            columns.sort(key=lambda j: int(re.sub(r"\D", "", titles[j]) or 0))
        return {role: columns for role, columns in (usual | named).items() if columns}

    def candidates(self, rows: Rows) -> Iterator[Header]:
        for index, cells in enumerate(rows):
            if re.search(r"[^\W\d]", "".join(cells)):
                roles = self.roles(cells)
                if any(needed <= roles.keys() for needed in self.needs):
                    yield Header(index, [cell.strip() for cell in cells], roles, rows[:index])

    def find(self, rows: Rows) -> Header | None:
        """The row that names the most roles, since a title block may well have a line "Time"."""
        return max(self.candidates(rows), key=lambda header: len(header.roles), default=None)

    def data_above(self, rows: Rows, header: Header) -> int | None:
        """The first row above `header` that is no title but data, of this table or of one stacked on it."""
        headers = list(self.candidates(rows[: header.row + 1]))
        return next((i for i in range(header.row) if any(_is_data(rows[i], one) for one in headers)), None)

    def not_found(self, source: str, rows: Rows, hint: str = "") -> DataError:
        filled = {index: [cell for cell in cells if cell.strip()] for index, cells in enumerate(rows)}
        widest = max(filled, key=lambda index: len(filled[index]), default=0)
        if not filled.get(widest):
            return DataError(f"{source} is empty: it needs a header and at least one row.")
        given = ", ".join(f"{role}={name!r}" for role, name in self.names.items() if name)
        return DataError(
            f"{source}: no header was found{f' with {given}' if given else ''}. {self.advice} "
            f"Row {widest + 1} has: {listed(filled[widest])}.{hint}"
        )

    def fault(self, header: Header) -> str | None:
        """Why the header does not say plainly which column is which, if it does not."""
        roles = header.roles
        for role, name in self.names.items():
            if name and role not in roles:
                return f"{role}={name!r} names no column. The columns are: {listed(header.cells)}."
        for role, columns in roles.items():
            cells = [header.cells[j] for j in columns]
            repeated = len({parse_title(cell) for cell in cells}) < len(cells)
            if repeated or (len(cells) > 1 and not role.endswith("stress")):
                return f"the columns {listed(cells)} compete for one role. Rename one, or choose with {role}=."
            for other in roles.keys() - {role}:
                if other in _RIVALS.get(role, ()) or set(columns) & set(roles[other]):
                    return (
                        f"{cells[0]!r} as {role} conflicts with {header.cells[roles[other][0]]!r} as "
                        f"{other}. Name only the column to use, with {role}= or {other}=."
                    )
        return None


def listed(cells: Sequence[object]) -> str:
    return ", ".join(shown(cell) for cell in cells[:20]) + ", ..." * (len(cells) > 20)


def shown(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _named(role: str, name: str | Sequence[str], cells: Sequence[str]) -> list[int]:
    """The columns that a keyword names, or none if any of them is missing."""
    if isinstance(name, str):
        found = (
            [j for j, cell in enumerate(cells) if cell.strip() == name.strip()]
            or [j for j, cell in enumerate(cells) if fold(cell) == fold(name)]
            or [j for j, cell in enumerate(cells) if parse_title(cell).name == fold(name).replace("_", " ")]
        )
        if found or "," not in name or not role.endswith("stress"):
            return found
        name = name.split(",")
    parts = [_named(role, part, cells) for part in name]
    return [j for part in parts for j in part] if all(parts) else []


def _is_data(cells: Sequence[str], header: Header) -> bool:
    def cell(column: int) -> str:
        return cells[column].strip() if column < len(cells) else ""

    status = [j for role in STATUS_ROLES for j in header.roles.get(role, ())]
    timed = re.fullmatch(r"\d+([.,]\d+)*([eE][+-]?\d+)?", cell(header.lead))
    return bool(timed) and all(vocabulary.status_word(cell(j)) in vocabulary.KNOWN for j in status)
