"""Split a header such as "Time (h)" into a name and a unit."""

import re
import unicodedata
from typing import NamedTuple

_SPELLINGS = {
    "ms": "msec milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "wk": "week weeks",
    "mo": "month months",
    "y": "yr yrs year years",
    "cycles": "cycle cyc",
    "km": "kilometres kilometers",
    "mi": "miles",
    "v": "volt volts",
    "k": "kelvin",
    "c": "°c degc celsius",
    "f": "°f degf fahrenheit",
    **dict.fromkeys(["kv", "mv", "ma", "w", "hz", "pa", "kpa", "mpa", "bar", "psi", "kn", "rh", "%"], ""),
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]\W*")


class Title(NamedTuple):
    name: str  # lower-case words, one space between them
    unit: str  # or whatever else stood in brackets


def fold(text: str) -> str:
    """`text` without the differences that a reader overlooks: case, spacing and invisible characters."""
    visible = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.casefold().split())


def parse_title(header: str) -> Title:
    name, unit = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)), ""
    if bracketed := _BRACKETED.fullmatch(name):
        name, unit = bracketed[1], bracketed[2].strip()
    words = re.findall(r"°?[^\W\d_]+|\d+|%", name)
    # Without brackets only a known unit counts as one: "time_h" is a time, "time_stamp" is not.
    if not unit and len(words) > 1 and words[-1] in _UNITS:
        unit = words.pop()
        if words[-1] == "in":
            words.pop()
    return Title(" ".join(words), _UNITS.get(unit.removeprefix("in ").rstrip("."), unit))
