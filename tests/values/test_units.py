import pytest

from ssalt_ext.values.units import HOURS, temperature_unit, time_unit


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("°C", ["C", "°C", "º C", "˚C", "℃", "degC", "deg_c", "Degrees C", "Grad Celsius", "oC", "Â°C", "[°C]"]),
        ("°F", ["F", "°F", "℉", "deg F", "in Fahrenheit"]),
        ("K", ["K", "\u212a", "°K", "kelvin"]),
        (None, ["", None, "°", "deg", "kV", "V", "cycles", "%RH"]),
    ],
)
def test_temperatures(unit, spellings):
    assert {temperature_unit(text) for text in spellings} == {unit}


@pytest.mark.parametrize(
    ("hours", "spellings"),
    [(1 / 3600, "s Sek."), (1 / 60, "min Minuten"), (1, "h HRS Std."), (24, "Days Tage"), (8760, "y Jahre")],
)
def test_times(hours, spellings):
    assert {HOURS[time_unit(text)] for text in spellings.split()} == {hours}


def test_what_could_be_another_unit_is_no_time():
    assert {time_unit(text) for text in ("m", "A", "W", "ms", "cycles", "", None)} == {None}
