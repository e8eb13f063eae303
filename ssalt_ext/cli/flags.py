"""The command's arguments."""

import argparse
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NoReturn

from ssalt_ext.errors import DataError
from ssalt_ext.io.keywords import GROUPS, KEYWORDS
from ssalt_ext.models.specs.distributions import DISTRIBUTIONS
from ssalt_ext.models.specs.relations import RELATIONS
from ssalt_ext.report.findings import BOUNDS, SIDES
from ssalt_ext.version import __version__

MODELS = ("cumulative-exposure", "tampered-failure-rate", "partially-accelerated", "changing-shape-scale")

READER_KEYWORDS = tuple(KEYWORDS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _level(text: str) -> float:
    if not 0 < (level := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a fraction between 0 and 1, such as 0.95")
    return level


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {least} or more")
        return int(text)

    return read


def _one_of(known: Collection[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        for name in known:
            if re.sub("[-_]", "", name) == re.sub("[-_]", "", text.lower()):
                return name
        raise argparse.ArgumentTypeError(f"{text!r} is unknown. Choose one of: {', '.join(known)}")

    return read


def _assignment(text: str) -> tuple[str, float]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as beta=2")
    return name.strip(), _number(value)


# The flags that take several values, and how to read one.
_SEVERAL: dict[str, Callable[[str], Any]] = {
    "--distribution": _one_of([*DISTRIBUTIONS, "normal"]),
    "--life-stress": _one_of(RELATIONS),
    "--use-stress": _number,
    "--fixed": _assignment,
}


def _one_value_each(words: Sequence[str]) -> Iterator[str]:
    """Turn `--flag a b` into `--flag=a --flag=b`. argparse's own lists would swallow a DATA that follows them."""
    flag, is_first = None, False
    for word in words:
        if flag is not None and (_is_value(flag, word) or (is_first and not word.startswith("--"))):
            yield f"{flag}={word}"
            is_first = False
            continue
        if is_first:
            raise DataError(f"{flag} needs a value.")
        flag, is_first = (word, True) if word in _SEVERAL else (None, False)
        if flag is None:
            yield word
    if is_first:
        raise DataError(f"{flag} needs a value.")


def _is_value(flag: str, word: str) -> bool:
    try:
        _SEVERAL[flag](word)
    except argparse.ArgumentTypeError:
        return False
    return True


def _add_several(group: Any, flag: str, metavar: str, help: str) -> None:
    def read(text: str) -> list[Any]:
        return [_SEVERAL[flag](part.strip()) for part in text.split(",")]

    group.add_argument(flag, type=read, action="extend", default=[], metavar=metavar, help=help)


def _add_results(parser: argparse.ArgumentParser, **report: Any) -> None:
    group = parser.add_argument_group("results")
    group.add_argument("--level", type=_level, default=0.95, help="the confidence level (default: 0.95)")
    group.add_argument("--bounds", type=_one_of(BOUNDS), default="likelihood", metavar="METHOD", help=_listed(BOUNDS))
    group.add_argument("--side", choices=SIDES, default="two", help="of the bounds on life (default: two)")
    group.add_argument("--seed", type=_whole(0), default=0, metavar="N", help="for simulations (default: 0)")
    group.add_argument("--resamples", type=_whole(1), metavar="N", help="for goodness of fit and calibrated bounds")
    group.add_argument("--json", action="store_true", help="print one JSON object, and all else to stderr")
    group.add_argument("--report", metavar="FILE.html", **report)


def _listed(names: Collection[str]) -> str:
    first, *rest = names
    return ", ".join([f"{first} (default)", *rest])


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ssalt", description="Step-stress accelerated life testing.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ssalt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,demo}")

    summary = "fit a life test from a text file or a workbook"
    fit = commands.add_parser("fit", help=summary, usage="%(prog)s DATA [options]", allow_abbrev=False)
    fit.description = (
        "Fit a life test. Example: ssalt fit data.csv --profile steps.csv --life-stress power --use-stress 2"
    )
    fit.add_argument("data", metavar="DATA", help="a text file or a workbook with a row for each unit")
    model = fit.add_argument_group("model")
    _add_several(
        model, "--distribution", "NAME", f"{', '.join(DISTRIBUTIONS)}; none or several: fit each and rank them"
    )
    _add_several(model, "--life-stress", "NAME", f"one for each stress: {', '.join(RELATIONS)} (default: power)")
    _add_several(model, "--use-stress", "S", "where to give life; one number for each stress")
    _add_several(model, "--fixed", "NAME=VALUE", "hold parameters at known values")
    model.add_argument("--model", type=_one_of(MODELS), default=MODELS[0], metavar="NAME", help=_listed(MODELS))
    _add_results(fit, help="write a page with goodness of fit and plots")
    groups = {name: fit.add_argument_group(name, about) for name, about in GROUPS.items()}
    for one in KEYWORDS.values():
        kind: dict[str, Any] = {"action": "store_true"} if one.type == "switch" else {"metavar": one.metavar}
        groups[one.group].add_argument(_flag(one.name), help=one.help, **kind)

    summary = "fit the two data sets that come with the package"
    demo = commands.add_parser("demo", help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)
    _add_results(demo, nargs="?", const="ssalt-demo.html", help="write both to one page (default: %(const)s)")
    return parser


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def parse(words: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(list(_one_value_each(words)))


def with_flags(message: str) -> str:
    """A message from the library, with its advice about keywords turned into advice about flags."""
    message = re.sub(r"fixed=\{'(\w+)': \.\.\.\}", r"--fixed \1=VALUE", message)
    message = re.sub(
        r" Describe it with plan=.*", " Calibrated bounds need the design: use --bounds likelihood.", message
    )
    message = message.replace("raise n_resamples", "raise --resamples").replace(
        "method='likelihood'", "--bounds likelihood"
    )
    keywords = "|".join([*READER_KEYWORDS, "fixed"])
    return re.sub(
        rf"(?<= )({keywords})=(?=(['\"])|[\s.,:;)]|$)", lambda found: _flag(found[1]) + " " * bool(found[2]), message
    )
