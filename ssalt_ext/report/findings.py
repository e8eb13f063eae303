"""What is said about a fit, gathered once for the page, the terminal and JSON."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ssalt_ext.errors import DataError, EstimationError
from ssalt_ext.inference.results.fit import Fit, solution_of
from ssalt_ext.inference.results.fitted_life import FittedLife
from ssalt_ext.inference.results.goodness_of_fit import goodness_of_fit
from ssalt_ext.values import checks
from ssalt_ext.values.axes import StressValue, one_stress, plain_stress
from ssalt_ext.values.plan import Plan
from ssalt_ext.values.profile import as_profile

BOUNDS = {"likelihood": "likelihood ratio", "wald": "Wald", "calibrated": "likelihood ratio, calibrated by simulation"}
SIDES = ("two", "lower", "upper")
_FRACTIONS = {"B1": 0.01, "B10": 0.1, "median": 0.5}
_REJECTED_BELOW = 0.05
# Unless told otherwise, goodness of fit simulates at most this many units in all, which takes seconds.
_MOST_SIMULATED, _USUAL_RESAMPLES, _FEWEST_RESAMPLES = 10_000_000, 1000, 100
_THRESHOLD_COST = 50  # every refit scans it


class Options(NamedTuple):
    use_stress: StressValue | None
    level: float
    side: str
    method: str
    seed: int | None
    n_resamples: int | None
    plan: Plan | tuple[Plan, ...] | None = None
    in_full: bool = False  # as for a page: with goodness of fit, and with life even if there is no use stress


class Estimate(NamedTuple):
    """A bound is NaN if it could not be had."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan


@dataclass
class Findings:
    fit: Fit
    title: str
    options: Options
    warnings: list[str]
    about: str = ""
    params: dict[str, Estimate] = field(default_factory=dict)
    stress: StressValue | None = None  # at which `life` is given
    life: dict[str, Estimate] = field(default_factory=dict)
    goodness: dict[str, Any] | None = None
    verdict: str = ""  # goodness of fit in words
    ranking: list[dict[str, Any]] = field(default_factory=list)
    unfitted: dict[str, str] = field(default_factory=dict)  # the candidates without an estimate, and why


def assess(fit: Fit, title: str, options: Options, notes: Sequence[str] = ()) -> Findings:
    """`notes` are warnings that arose before the fit."""
    solution_of(fit)
    checks.fraction("level", options.level)
    checks.choice("side", options.side, SIDES)
    checks.choice("method", options.method, BOUNDS)
    if options.n_resamples is not None:
        checks.whole("n_resamples", options.n_resamples)
    found = Findings(fit, title, options, [*notes, *fit.warnings])
    if options.use_stress is not None:
        found.stress = plain_stress(one_stress("use_stress", options.use_stress)[0][0])
    elif options.in_full:
        from ssalt_ext.plots.observed import typical_stress

        found.stress = typical_stress(fit)
    how: dict[str, Any] = {"level": options.level, "method": options.method, "seed": options.seed, "plan": options.plan}
    how |= {} if options.n_resamples is None else {"n_resamples": options.n_resamples}
    if found.stress is not None:
        life = FittedLife(fit, as_profile(found.stress), None, None)
        fractions = list(_FRACTIONS.values())
        ends = _bounds(found, "the B-lives", lambda: life.quantile_bounds(fractions, side=options.side, **how))
        for name, *numbers in zip(_FRACTIONS, life.quantile(fractions), *ends, strict=True):
            found.life[name] = Estimate(*map(float, numbers))
        ends = _bounds(found, "the mean life", lambda: life.mean_bounds(side=options.side, **how))
        found.life["mean"] = Estimate(life.mean(), *ends)
        found.warnings += [*life.warnings, *_infinite_life(found)]
    pairs = dict(_bounds(found, "the parameters", lambda: fit.conf_int(**how)))
    found.params = {name: Estimate(value, *pairs.get(name, ())) for name, value in fit.params.items()}
    if options.in_full:
        _test_fit(found)
    return found


def _bounds(found: Findings, what: str, compute: Callable[[], Any]) -> Any:
    """The bounds, or none and a warning that says why: the estimates are still worth having."""
    if found.fit.method != "mle":
        return ()
    try:
        return compute()
    except EstimationError as error:
        found.warnings.append(f"There are no bounds on {what}. {error}")
        return ()


def _infinite_life(found: Findings) -> list[str]:
    if found.life["median"].estimate == math.inf:
        if "threshold" not in found.fit.params:
            return ["The fitted life is too long for a number to hold. Check the use stress and its unit."]
        return [
            "The fitted life is infinite because the stress is at or below the fitted threshold. "
            "Rely on the lower bounds, not on the estimates."
        ]
    if found.life["mean"].estimate == math.inf:
        return ["The mean life is infinite because the fitted distribution has so heavy a tail. Use the median."]
    return []


def _test_fit(found: Findings) -> None:
    fit, options = found.fit, found.options
    cost = fit.data.n_units * (_THRESHOLD_COST if "threshold" in fit.params.keys() - fit.fixed else 1)
    count = options.n_resamples or min(_USUAL_RESAMPLES, int(_MOST_SIMULATED / cost))
    if options.n_resamples is None and count < _FEWEST_RESAMPLES:
        found.verdict = (
            f"Goodness of fit was not tested, because simulating {fit.data.n_units:,} units over and over is slow. "
            "Judge the fit by the plots, or ask for the test by giving the number of resamples."
        )
        return
    try:
        test = goodness_of_fit(fit, n_resamples=count, seed=options.seed, plan=options.plan)
    except (DataError, EstimationError) as error:
        if options.plan is not None and isinstance(error, DataError):
            raise
        # The sentences after the first are advice on the library's arguments.
        reason = str(error).split(". ")[0].rstrip(".")
        found.verdict = (
            "Goodness of fit was not tested: it works by simulating the life test again, which could not be done. "
            f"{reason}. Judge the fit by the plots."
        )
        return
    used = int(np.size(test.null_distribution))
    found.goodness = {
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "n_resamples": used,
        "n_failed": test.n_failed,
    }
    lost = f"; {test.n_failed:,} more had no estimate" * bool(test.n_failed)
    found.verdict = (
        f"Anderson-Darling statistic {test.statistic:.3g}, p = {test.pvalue:.2g} ({used:,} simulated tests{lost}). "
    )
    if test.pvalue < _REJECTED_BELOW:
        found.verdict += "The data lie further from the model than chance would explain."
        found.warnings.append(
            f"The model fits the data poorly (p = {test.pvalue:.2g}). The estimates and their bounds assume that it "
            "is right, so they may mislead. Look at the plots, and try another distribution or life-stress relation."
        )
    elif (used + 1) * _REJECTED_BELOW <= 1:
        found.verdict += "These are too few simulations to find fault with any model."
    else:
        found.verdict += (
            "The test finds no evidence against the model at the stresses tested. It cannot show that the model "
            "holds at other stresses."
        )
