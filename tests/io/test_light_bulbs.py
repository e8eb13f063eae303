"""The light bulb test, saved in every way that a lab might, is the same data."""

import pytest

import ssalt_ext as ssalt
from ssalt_ext.io import read_data

BULBS = ssalt.datasets.load_light_bulbs()
ROWS = list(zip(BULBS.lower.tolist(), BULBS.failed.tolist(), BULBS.count.tolist(), strict=True))
STEPS = [("start", "end", "stress"), (0, 96, 2.25), (96, 140, 2.44)]


def saved(header="time,failed,count", words="1/0", number=str, sep=",", end="\n", above="", between=""):
    yes, no = words.split("/")
    rows = [sep.join([number(time), yes if failed else no, str(count)]) for time, failed, count in ROWS]
    return above + header.replace(",", sep) + end + (end + between).join(rows) + end


def comma(value):
    return str(value).replace(".", ",")


FORMS = {
    "clean": saved(),
    **{
        encoding: saved(above="Glühlampen, 25 °C\n").encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "cyrillic code page": saved(above="Лампы\n").encode("cp1251"),
    "mark before the header": saved().encode("utf-8-sig"),
    "excel's unicode text": saved(sep="\t", end="\r\n").encode("utf-16"),
    "semicolons": saved(sep=";", number=comma),
    "semicolons and points": saved(sep=";"),
    "tabs and commas": saved(sep="\t", number=comma),
    "bars": saved(sep="|"),
    "quoted decimal commas": saved(number=lambda value: f'"{comma(value)}"'),
    "full-width digits": saved(number=lambda value: str(value).replace("1", "１").replace(".", "．")),
    "exponents": saved(number="{:.6E}".format),
    "padded": saved(sep=" , "),
    "sep line": saved(sep=";", number=comma, above="sep=;\n"),
    "headers with units": saved(" Time (h),STATUS ,Count [units]"),
    "headers with bare units": saved("time_hours,Failed?,COUNT"),
    "title block": saved(above='"Bulbs,\nlot 7"\nTime,10:30\nUnits,64\n\n'),
    "blank rows": saved(between="\n,,\n  \n"),
    "crlf": saved(end="\r\n"),
    "cr": saved(end="\r"),
    "cr cr lf": saved(end="\r\r\n"),
    "no last newline": saved().rstrip(),
    "dos end mark": saved() + "\x1a",
    "trailing commas": saved(end=",\n"),
    **{
        words: saved("time,state,count", words)
        for words in ("F/S", "f/c", "TRUE/FALSE", "Yes/No", "failed/suspended", "Failed/Censored", "1.0/0.0")
    },
    "event": saved("time,event,count"),
    "legend": saved("time,Status (1=failed; 0=running),count"),
    "censored flags": saved("time,censored,count", "0/1"),
    "suspended flags": saved("time,Suspended,count", "no/yes"),
    "censored words": saved("time,censored,count", "F/C"),
}


@pytest.fixture(params=[*FORMS, "workbook"])
def bulbs(request, write, workbook):
    if request.param == "workbook":
        return read_data(workbook(Steps=STEPS, Data=[["Bulbs"], [], ["Time (h)", "Failed", "Count"], *ROWS]))
    steps = write("\n".join(",".join(map(str, row)) for row in STEPS), "steps.csv")
    return read_data(write(FORMS[request.param]), profile=steps)


def test_every_form_gives_the_same_data(bulbs, assert_same):
    assert_same(bulbs, BULBS)


def test_every_form_gives_the_same_fit(bulbs):
    fit = ssalt.fit(ssalt.CumulativeExposure("weibull", "power"), bulbs)
    # The maximum as found with plain SciPy.
    assert dict(fit.params) == pytest.approx({"b0": 10.19252, "b1": -6.719785, "beta": 1.394742}, rel=1e-6)
    assert fit.loglik == pytest.approx(-289.609160, abs=1e-6)
