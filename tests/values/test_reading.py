import json

from ssalt_ext.values.reading import Column, LeftOut, Reading


def test_a_reading_survives_json():
    steps = Reading("steps.csv", "steps by their durations", (Column("Volts", "stress", "V"),))
    reading = Reading("a.csv", "rows", (Column("n", "count"),), (LeftOut("\x1b[2J", "\x1b"),), ("A note.",), steps)
    assert Reading.from_dict(json.loads(json.dumps(reading.to_dict()))) == reading
    assert "\x1b" not in str(reading)
    assert str(reading).endswith("  A note.\nsteps.csv: steps by their durations\n  'Volts'  stress (V)")
