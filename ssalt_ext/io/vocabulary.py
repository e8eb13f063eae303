"""The words that labs write in a status column."""

import re

from ssalt_ext.io.units import fold

FAILURE = frozenset({"f", "fail", "failed", "failure"})
SURVIVAL = frozenset(
    {"s", "c", "suspended", "suspension", "censored", "right censored", "survived", "survivor", "running"}
    | {"pass", "passed"}
)
# These answer the question that the header asks. Spreadsheets save TRUE and FALSE in their own language.
YES = frozenset({"1", "true", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar"})
NO = frozenset({"0", "false", "no", "n", "falsch", "faux", "falso", "onwaar"})
KNOWN = FAILURE | SURVIVAL | YES | NO


def status_word(cell: object) -> str:
    return re.sub(r"(?<=^[01])[.,]0*$", "", fold(str(cell)).rstrip(".")).replace("right-", "right ")


def means_failure(word: str, yes_is_failure: bool) -> bool:
    """What a known word says about its unit."""
    return (word in YES) == yes_is_failure if word in YES | NO else word in FAILURE
