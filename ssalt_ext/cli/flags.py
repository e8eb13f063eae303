"""The command's arguments."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from ssalt_ext.cli import plan
from ssalt_ext.cli.arguments import Parser, assignment, flag_of, level, listed, number, one_of, whole
from ssalt_ext.io.keywords import GROUPS, KEYWORDS
from ssalt_ext.models.specs.distributions import DISTRIBUTIONS
from ssalt_ext.models.specs.relations import RELATIONS
from ssalt_ext.report.findings import BOUNDS, SIDES
from ssalt_ext.version import __version__

MODELS = ("cumulative-exposure", "tampered-failure-rate", "partially-accelerated", "changing-shape-scale")

READER_KEYWORDS = tuple(KEYWORDS)


def _add_results(parser: argparse.ArgumentParser, **report: Any) -> None:
    group = parser.add_argument_group("results")
    group.add_argument("--level", type=level, default=0.95, help="the confidence level (default: 0.95)")
    group.add_argument("--bounds", type=one_of(BOUNDS), default="likelihood", metavar="METHOD", help=listed(BOUNDS))
    group.add_argument("--side", choices=SIDES, default="two", help="of the bounds on life (default: two)")
    group.add_argument("--seed", type=whole(0), default=0, metavar="N", help="for simulations (default: 0)")
    group.add_argument("--resamples", type=whole(1), metavar="N", help="for goodness of fit and calibrated bounds")
    group.add_argument("--json", action="store_true", help="print one JSON object, and all else to stderr")
    group.add_argument("--report", metavar="FILE.html", **report)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="ssalt", description="Step-stress accelerated life testing.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ssalt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,plan,demo}")

    summary = "fit a life test from a text file or a workbook"
    fit = commands.add_parser("fit", help=summary, usage="%(prog)s DATA [options]", allow_abbrev=False)
    fit.description = (
        "Fit a life test. Example: ssalt fit data.csv --profile steps.csv --life-stress power --use-stress 2"
    )
    fit.add_argument("data", metavar="DATA", help="a text file or a workbook with a row for each unit")
    model = fit.add_argument_group("model")
    fit.add_several(
        model,
        "--distribution",
        one_of([*DISTRIBUTIONS, "normal"]),
        "NAME",
        f"{', '.join(DISTRIBUTIONS)}; none or several: fit each and rank them",
    )
    fit.add_several(
        model,
        "--life-stress",
        one_of(RELATIONS),
        "NAME",
        f"one for each stress: {', '.join(RELATIONS)} (default: power)",
    )
    fit.add_several(model, "--use-stress", number, "S", "where to give life; one number for each stress")
    fit.add_several(model, "--fixed", assignment, "NAME=VALUE", "hold parameters at known values")
    model.add_argument("--model", type=one_of(MODELS), default=MODELS[0], metavar="NAME", help=listed(MODELS))
    _add_results(fit, help="write a page with goodness of fit and plots")
    groups = {name: fit.add_argument_group(name, about) for name, about in GROUPS.items()}
    for one in KEYWORDS.values():
        kind: dict[str, Any] = {"action": "store_true"} if one.type == "switch" else {"metavar": one.metavar}
        groups[one.group].add_argument(flag_of(one.name), help=one.help, **kind)

    plan.add_parser(commands)

    summary = "fit the two data sets that come with the package"
    demo = commands.add_parser("demo", help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)
    _add_results(demo, nargs="?", const="ssalt-demo.html", help="write both to one page (default: %(const)s)")
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(words)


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
        rf"(?<= )({keywords})=(?=(['\"])|[\s.,:;)]|$)", lambda found: flag_of(found[1]) + " " * bool(found[2]), message
    )
