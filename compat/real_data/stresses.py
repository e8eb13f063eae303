"""Named stresses in their own units, factors and interactions, with no column made by hand."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import ssalt_ext as ssalt
from compat.real_data import Check
from ssalt_ext import CumulativeExposure, LifeData, Stress

OVEN = Stress("celsius", "arrhenius", unit="°C")


def checks(folder: Path) -> Iterator[Check]:
    rows = pd.read_csv(folder / "device_a.csv")
    data = LifeData(rows.hours, rows.event == "Failed", count=rows["count"], stress=rows[["celsius"]])
    fit = ssalt.fit(CumulativeExposure("lognormal", OVEN), data)
    yield Check("Device A: lognormal, Arrhenius in °C", "eV", "0.627879", fit.params["b1"])

    rows = pd.read_csv(folder / "tantalum.csv")
    data = LifeData(rows.hours, rows.failed, count=rows["count"], stress=rows[["celsius", "volts"]])
    model = CumulativeExposure(
        "weibull", [Stress("volts", "power", unit="V"), OVEN], interactions=[("volts", "celsius")]
    )
    fit = ssalt.fit(model, data)
    yield Check("Tantalum: Weibull, with the interaction", "Log-likelihood", "-538.39565", fit.loglik)

    rows = pd.read_csv(folder / "springs.csv")
    data = LifeData(rows.kilocycles, rows.failed, count=rows["count"], stress=rows[["stroke", "temperature", "method"]])
    stresses = [Stress("stroke", "power"), Stress("temperature", "linear", unit="°F"), Stress("method", "factor")]
    fit = ssalt.fit(CumulativeExposure("weibull", stresses), data)
    yield Check("Springs: Weibull, the method as a factor", "Log-likelihood", "-625.75616", fit.loglik)
    yield Check("", "Old", "-1.272389", fit.params["b3"])

    rows = pd.read_csv(folder / "superalloy.csv")
    model = CumulativeExposure("weibull", Stress("load", "power", unit="ksi"), interactions=[("load", "load")])
    fit = ssalt.fit(model, LifeData(rows.kilocycles, rows.failed, stress=rows.pseudo_stress))
    yield Check("Superalloy: Weibull, square of ln stress", "Log-likelihood", "-93.38188", fit.loglik)
