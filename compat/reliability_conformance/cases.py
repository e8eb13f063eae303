"""The 108 fits of `reliability`'s fitters to its own data sets, with the true maximum of each likelihood."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

from reliability import Datasets

QUIET = {"print_results": False, "show_probability_plot": False, "show_life_stress_plot": False}


class Case(NamedTuple):
    dataset: str
    fitter: str
    recorded: float  # the log-likelihood at which `reliability` 0.9.0 stopped
    maximum: float

    def __str__(self) -> str:
        return f"{self.dataset}-{self.fitter}"


def arguments(dataset: str) -> dict[str, Any]:
    """The keyword arguments that fit a data set, with a use stress below all of its levels."""
    source, found = vars(getattr(Datasets, dataset)()), {}
    for times, side in (("failures", "failure"), ("right_censored", "right_censored")):
        if times in source:
            stresses = [values for name, values in source.items() if name.startswith(f"{side}_stress")]
            suffixes = ["_1", "_2"] if len(stresses) == 2 else [""]
            found[times] = source[times]
            found |= {f"{side}_stress{end}": values for end, values in zip(suffixes, stresses, strict=True)}
    use = [0.9 * min(values) for name, values in found.items() if name.startswith("failure_stress")]
    return found | {"use_level_stress": use if len(use) == 2 else use[0]}


with Path(__file__).with_name("reliability_optima.csv").open() as file:
    CASES = [
        Case(row["dataset"], row["fitter"], float(row["reliability_loglik"]), float(row["maximum_loglik"]))
        for row in csv.DictReader(file)
    ]
