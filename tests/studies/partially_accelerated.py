"""The simulation study of Saxena, Zarrin and Islam, with Wald intervals."""

import warnings

import ssalt_ext as ssalt
from tests.studies.designs import PARTIAL_PLAN, partial_model

if __name__ == "__main__":
    warnings.simplefilter("ignore", ssalt.ModelWarning)
    print("| True value | n | MSE | Relative absolute bias | Relative error | Variance | 95% cover | 99% cover |")
    print("|---" * 8 + "|")
    for truth in ((4.5, 0.3), (4.3, 0.7)):
        studies = {
            n: ssalt.simulation_study(partial_model(*truth), PARTIAL_PLAN.replace(n=n), 10_000, seed=n)
            for n in range(100, 501, 100)
        }
        for name in ("scale", "acceleration"):
            for n, study in studies.items():
                row, wider = study.summary(0.95).loc[name], study.summary(0.99).loc[name]
                cells = [
                    f"{row[column]:.3g}" for column in ("mse", "relative_absolute_bias", "relative_error", "variance")
                ]
                cells += [f"{row['coverage']:.1%}", f"{wider['coverage']:.1%}"]
                print(f"| {name} {row['true']:g} | {n} | {' | '.join(cells)} |")
        print("without an estimate:", {n: study.n_failed for n, study in studies.items()})
