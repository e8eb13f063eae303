"""The printed results, laid out as `reliability` prints them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ssalt_ext.inference.result import Fit
from ssalt_ext.reliability.levels import number_text, shape_change, stress_text

if TYPE_CHECKING:
    from ssalt_ext.reliability.everything import Everything
    from ssalt_ext.reliability.fitter import Fitter

_LARGE_SHAPE_CHANGE = 0.5


def print_fit(fitter: Fitter) -> None:
    fit, dist = fitter.native_fit, fitter._dist
    _print_heading(f"Fit_{dist.name}_{fitter._model_name} ({number_text(100 * fitter._confidence)}% CI)", fit)
    print("Optimizer:", fitter.optimizer)
    _print_counts(fit)
    print(fitter.results.to_string(index=False), "\n")
    if len(fitter.change_of_parameters):
        print(fitter.change_of_parameters.to_string(index=False))
    if any(abs(shape_change(level, fitter._shape_at(level.stress))) > _LARGE_SHAPE_CHANGE for level in fitter._levels):
        print(
            f"The common shape is more than {_LARGE_SHAPE_CHANGE:.0%} away from that of a level fitted alone.\n"
            f"Check whether the failure mode changes with the stress, and whether the {dist.name} distribution suits."
        )
    print("\n", fitter.goodness_of_fit.to_string(index=False), "\n")
    if fitter._model_name == "Exponential":
        energy = round(fit.params["b1"], 5)
        print(f"If this model is being used for the Arrhenius Model, a = Ea/K_B ==> Ea = {energy} eV\n")
    if fitter._use_stress is not None:
        mean = round(float(fitter.mean_life), 5)
        print(f"At the use level stress of {stress_text(fitter._use_stress)}, the mean life is {mean}\n")
    _print_warnings(fitter.warnings)


def print_ranking(everything: Everything) -> None:
    name = everything.best_model_name
    best = everything.fits[name]
    _print_heading("Fit_Everything_ALT", best.native_fit)
    _print_counts(best.native_fit)
    print(everything.results.to_string(index=False), "\n")
    for reason in dict.fromkeys(everything.skipped_models.values()):
        names = [skipped for skipped, why in everything.skipped_models.items() if why == reason]
        print(f"Left out {', '.join(names)}. {reason}\n")
    if best._use_stress is not None:
        stress, mean = stress_text(best._use_stress), round(float(best.mean_life), 5)
        print(f"At the use level stress of {stress}, the {name} model has a mean life of {mean}")
    _print_warnings(everything.warnings)


def _print_heading(source: str, fit: Fit) -> None:
    print(f"\033[1m\033[4mResults from {source}:\033[0m")  # bold and underlined
    method = "Maximum Likelihood Estimation (MLE)" if fit.method == "mle" else "Least Squares Estimation (LS)"
    print("Analysis method:", method)


def _print_counts(fit: Fit) -> None:
    failures, survivors = fit.data.n_failures, fit.data.n_units - fit.data.n_failures
    share = number_text(100 * survivors / fit.data.n_units)
    print(f"Failures / Right censored: {failures}/{survivors} ({share}% right censored) \n")


def _print_warnings(messages: tuple[str, ...]) -> None:
    for message in messages:
        print("WARNING:", message)
