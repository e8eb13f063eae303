"""Failure modes, limited failure, spread, the generalized gamma, and the checks of a model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ssalt_ext as ssalt
from compat.real_data import Check
from ssalt_ext import CompetingModes, CumulativeExposure, LifeData, LimitedFailure, Stress

BY_HEAT = CumulativeExposure("lognormal", Stress("celsius", "arrhenius", unit="°C"))
ONE_STRESS = {"b1": 0.0}  # these tests were not accelerated


def checks(folder: Path) -> Iterator[Check]:
    rows = pd.read_csv(folder / "class_h.csv")
    data = LifeData(rows.hours, rows.failed, stress=rows[["celsius"]], mode=rows["mode"], unit_id=rows.unit)
    fit = ssalt.fit(CompetingModes(BY_HEAT), data)
    yield Check("Class H: three lognormal modes", "Turn, eV", "0.5207630", fit.params["turn.b1"])
    yield Check("", "Phase, eV", "0.5332225", fit.params["phase.b1"])
    yield Check("", "Ground, eV", "0.9176157", fit.params["ground.b1"])
    yield Check("", "Log-likelihood", "-520.16068", fit.loglik)
    yield Check("", "Median at 180 °C, h", "9413.2", fit.at(180).median())
    yield Check(
        "Class H: the modes pooled", "Median at 180 °C, h", "11454.8", ssalt.fit(BY_HEAT, data).at(180).median()
    )

    rows = pd.read_csv(folder / "lfp_1370.csv")
    data = LifeData(rows.hours, rows.failed, count=rows["count"], stress=1)
    fit = ssalt.fit(LimitedFailure(CumulativeExposure("weibull", "linear")), data, fixed=ONE_STRESS)
    yield Check("LFP 1370: limited Weibull", "Fraction", "0.00674445", fit.params["fraction"])
    yield Check("", "Log-likelihood", "-293.03289", fit.loglik)

    rows = pd.read_csv(folder / "superalloy.csv")
    model = CumulativeExposure("weibull", Stress("load", "power"), interactions=[("load", "load")], spread=["load"])
    fit = ssalt.fit(model, LifeData(rows.kilocycles, rows.failed, stress=rows.pseudo_stress))
    yield Check("Superalloy: the same with spread", "Log-likelihood", "-92.58090", fit.loglik)

    data = LifeData(pd.read_csv(folder / "ball_bearings.csv").megacycles, stress=1)
    fit = ssalt.fit(CumulativeExposure("generalized_gamma", "linear"), data, fixed=ONE_STRESS)
    yield Check("Ball bearings: generalized gamma", "lam", "0.307643", fit.params["lam"])
    yield Check("", "Log-likelihood", "-112.96925", fit.loglik)

    rows = pd.read_csv(folder / "mylar.csv")
    fit = ssalt.fit(CumulativeExposure("lognormal", "power"), LifeData(rows.minutes, stress=rows.kv_per_mm))
    check = ssalt.check_assumptions(fit, n_resamples=0).relation
    yield Check("Mylar: check of the power law", "Statistic", "12.5147", check.statistic)
    yield Check("", f"Chi-square p on {check.df} df", "0.00581", check.pvalue)

    rows = pd.read_csv(folder / "ic_device.csv").query("celsius >= 250")
    data = LifeData.intervals(rows.lower, rows.upper.fillna(np.inf), count=rows["count"], stress=rows[["celsius"]])
    check = ssalt.check_assumptions(ssalt.fit(BY_HEAT, data)).common_shape
    yield Check("IC device at 250 and 300 °C: check of one shape", "Statistic", "4.7190", check.statistic)
