"""What `ssalt fit` and `ssalt demo` do."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ssalt_ext import datasets
from ssalt_ext.cli import output
from ssalt_ext.cli.flags import READER_KEYWORDS, with_flags
from ssalt_ext.errors import DataError, EstimationError, ModelWarning
from ssalt_ext.inference.results.comparison import compare
from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.inference.results.fitting import fit_quietly
from ssalt_ext.io import read_data
from ssalt_ext.models.families import ChangingShapeScale, CumulativeExposure, PartiallyAccelerated, TamperedFailureRate
from ssalt_ext.models.model import Model
from ssalt_ext.models.specs.distributions import DISTRIBUTIONS
from ssalt_ext.report.findings import Findings, Options, assess
from ssalt_ext.report.page import check_destination, write_page
from ssalt_ext.values.axes import StressValue
from ssalt_ext.values.life_data import LifeData

# By key: the title, a description, the data, the life-stress relation and the use stress.
_DEMOS = {
    "cable": (
        "Power cables",
        "Cables taken out of service, then broken down on a rising staircase of voltage (Hirose 1997, as tabulated by "
        "Komori). Time is in steps of ten minutes, of which a year has 52,560, and stress in units of the "
        "service voltage. Komori found this model to fit poorly.",
        datasets.load_cable,
        "threshold_power",
        1.0,
    ),
    "light_bulbs": (
        "Light bulbs",
        "Miniature bulbs run at 2.25 V for 96 h, then at 2.44 V until 140 h (Zhu 2010). Time is in hours.",
        datasets.load_light_bulbs,
        "power",
        2.0,
    ),
}


def run(arguments: Namespace) -> None:
    is_demo = arguments.command == "demo"
    if arguments.report is not None:
        check_destination(arguments.report, [] if is_demo else [arguments.data, arguments.profile or ""])
    sections = {key: _demo(key, arguments) for key in _DEMOS} if is_demo else {"fit": _fit(arguments)}
    for found in sections.values():
        found.warnings = [*map(with_flags, found.warnings), *_idle_flags(found)]
    # The page comes first, so that nothing is printed if it cannot be written.
    if arguments.report is not None:
        write_page(list(sections.values()), arguments.report, "ssalt demo" if is_demo else sections["fit"].title)
    if arguments.json:
        records = {key: output.as_record(found) for key, found in sections.items()}
        print(output.as_json(records if is_demo else records["fit"]))
        for message in (message for found in sections.values() for message in found.warnings):
            output.say(f"warning: {message}")
    else:
        print("\n\n\n".join(map(output.as_text, sections.values())), flush=True)
    if arguments.report is not None:
        output.say(f"wrote {arguments.report}")


def _idle_flags(found: Findings) -> Iterator[str]:
    options = found.options
    if options.n_resamples is not None and not options.in_full and options.method != "calibrated":
        yield "--resamples had no effect: it is for --bounds calibrated, and for goodness of fit in a --report."
    if options.side != "two" and not found.life:
        yield "--side had no effect: it is for the bounds on life, which need --use-stress."


def _options(arguments: Namespace, use_stress: StressValue | None) -> Options:
    settings = (arguments.level, arguments.side, arguments.bounds, arguments.seed, arguments.resamples)
    return Options(use_stress, *settings, in_full=arguments.report is not None)


def _demo(key: str, arguments: Namespace) -> Findings:
    title, about, load, life_stress, use_stress = _DEMOS[key]
    fit = fit_quietly(CumulativeExposure("weibull", life_stress), load())
    found = assess(fit, title, _options(arguments, use_stress))
    found.about = about
    return found


def _fit(arguments: Namespace) -> Findings:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        data = read_data(arguments.data, **{keyword: getattr(arguments, keyword) for keyword in READER_KEYWORDS})
    notes = [str(one.message) for one in caught if issubclass(one.category, ModelWarning)]
    for flag, values in (("--life-stress", arguments.life_stress), ("--use-stress", arguments.use_stress)):
        if values and len(values) != data.n_stresses:
            raise DataError(
                f"{flag} has {len(values)} value(s), but the data have {data.n_stresses} stress(es): give one for each."
            )
    use_stress = tuple(arguments.use_stress) or None
    models = _candidates(arguments, data.n_stresses, use_stress)
    if not arguments.life_stress and hasattr(models[0], "life_stress"):
        notes.append(
            "No --life-stress was given, so life is taken to follow a power of the stress. Life at other stresses "
            "depends on this choice, which the data can seldom check: for a temperature, use arrhenius."
        )
    fits, unfitted = _fit_each(models, data, _fixed(arguments.fixed))
    ranking = _ranking(fits, use_stress) if len(models) > 1 else []
    best = fits[ranking[0]["distribution"] if ranking else models[0].distribution]
    found = assess(best, Path(arguments.data).name, _options(arguments, use_stress), notes)
    found.ranking, found.unfitted = ranking, unfitted
    return found


def _candidates(arguments: Namespace, n_stresses: int, use_stress: StressValue | None) -> list[Model]:
    family, chosen = arguments.model, list(dict.fromkeys(arguments.distribution))
    relations = arguments.life_stress or ["power"] * n_stresses
    if "normal" in chosen and family != "changing-shape-scale":
        raise DataError("--distribution normal is for --model changing-shape-scale only: use lognormal here.")
    if family == "cumulative-exposure":
        return [CumulativeExposure(name, relations) for name in chosen or DISTRIBUTIONS]
    if family == "tampered-failure-rate":
        if chosen not in ([], ["weibull"]):
            raise DataError(f"--model {family} is a Weibull model: leave out --distribution.")
        return [TamperedFailureRate(relations)]
    if arguments.life_stress:
        raise DataError(f"--model {family} has no life-stress relation: leave out --life-stress.")
    if family == "changing-shape-scale":
        return [ChangingShapeScale(name) for name in chosen or ("weibull", "lognormal")]
    if use_stress is None:
        raise DataError(f"--model {family} needs --use-stress, which must be one of the levels tested.")
    return [PartiallyAccelerated(name, use_stress) for name in chosen or DISTRIBUTIONS]


def _fixed(pairs: list[tuple[str, float]]) -> dict[str, float]:
    if len(fixed := dict(pairs)) < len(set(pairs)):
        raise DataError("--fixed gives one parameter two values: keep one of them.")
    return fixed


def _fit_each(models: list[Model], data: LifeData, fixed: dict[str, float]) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits by distribution, and why the other candidates have none."""
    fits, errors = {}, {}
    for model in models:
        try:
            fits[model.distribution] = fit_quietly(model, data, fixed=fixed)
        except (DataError, EstimationError) as error:
            errors[model.distribution] = error
    if not fits:
        # A candidate that could take the options has the more telling reason.
        raise min(errors.values(), key=lambda error: isinstance(error, DataError))
    return fits, {name: with_flags(str(error)) for name, error in errors.items()}


def _ranking(fits: dict[str, Fit], use_stress: StressValue | None) -> list[dict[str, Any]]:
    try:
        table = compare(fits).drop(columns="model")
    except EstimationError:
        raise EstimationError(
            "There are too few units to rank the candidates: choose one with --distribution."
        ) from None
    if use_stress is not None:
        table["B10"] = [fits[name].at(use_stress).quantile(0.1) for name in table.index]
    return table.reset_index(names="distribution").to_dict("records")
