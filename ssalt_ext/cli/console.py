"""What goes to the terminal. Text from a user's file cannot control it."""

import json
import math
import sys
import textwrap
from typing import Any

_WIDTH = 100


def say(message: str) -> None:
    print(f"ssalt: {_harmless(message)}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    print(_harmless(text), flush=True)


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def _harmless(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text)


def as_json(record: dict[str, Any]) -> str:
    return json.dumps(_finite(record), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
