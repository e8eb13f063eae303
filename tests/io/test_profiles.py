import pytest

from ssalt_ext import LifeData, Profile

UP, FLAT = Profile.steps([1, 2], [10]), Profile.constant(3)
STEPS = "start,end,stress\n0,10,1\n10,20,2\n"


def test_named_profiles_in_any_order(read, write, assert_same):
    steps = write("Profile,Start,End,Stress\nNA,10,20,2\n01,0,,3\nNA,0,10,1\nspare,0,5,9\n", "steps.csv")
    expected = LifeData([5, 99, 20], profile={"NA": UP, "01": FLAT}, group=["NA", "01", "NA"])
    assert_same(read("time,profile\n5,NA\n99,01\n20, NA \n", profile=steps), expected)


def test_own_headers_and_two_stresses(read, write):
    steps = write("Run;From;To;T;U\na;0;10;300;1,5\na;10;20;320;2\n", "steps.csv")
    names = {"profile_name": "run", "profile_start": "from", "profile_end": "to", "profile_stress": "U,T"}
    data = read("time,Run\n15,a\n", profile=str(steps), group="Run", **names)
    assert data.profiles == {"a": Profile.steps([[1.5, 300], [2, 320]], [10])}


def test_cells_find_the_keys_of_a_mapping(read):
    data = read("time,profile\n5,2\n6,1\n7,Su\u0308d\n", profile={1: UP, 2.0: FLAT, "Süd": UP})
    assert data.group.tolist() == [2.0, 1, "Süd"]


def test_steps_that_meet_to_rounding_error(read, write):
    steps = write(f"start,end,stress\n0,0.3,1\n{0.1 + 0.2},{0.7 + 0.1},2\n", "steps.csv")
    assert read("time\n0.8\n", profile=steps).profiles == {0: Profile.steps([1, 2], [0.3])}


def test_a_stress_column_that_agrees_with_the_profile(read):
    assert read("time,stress\n10,1\n11,2\n", profile=UP).profiles == {0: UP}
    named = {"flat": FLAT, "up": UP}
    assert read("time,profile,stress\n11,up,2\n11,flat,3\n", profile=named).profiles == named
    assert read("time,stress\n10,7\n", profile=UP, stress="").profiles == {0: UP}


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("0,10,1\n12,20,2", "line 3, column 'start': the profile has a gap from 10 to 12"),
        ("0,10,1\n8,20,2", "line 3, column 'start': this step starts at 8 and overlaps"),
        ("0,10,1\n0,10,1", "line 3, column 'start': this step starts at 0 and overlaps"),
        ("2,10,1", "line 2, column 'start': the profile starts at 2"),
        ("-2,10,1", "line 2, column 'start': the profile starts at -2"),
        ("0,10,1\n10,10,2", "line 3, column 'end': a step must end after its start"),
        ("0,,1\n10,20,2", "line 2, column 'end': only the last step"),
        ("0,10,", "line 2, column 'stress': the value is missing"),
    ],
)
def test_a_broken_profile_table(refusal, write, steps, expected):
    path = write(f"start,end,stress\n{steps}\n", "steps.csv")
    assert f"steps.csv, {expected}" in refusal("time\n5\n", profile=path)


@pytest.mark.parametrize(
    ("text", "steps", "expected"),
    [
        ("time,failed\n20,0\n21,0\n", STEPS, "data.csv, line 3, column 'time': 21 is past the end"),
        ("lower,upper\n20,\n19,21\n", STEPS, "data.csv, line 3, column 'upper': 21 is past the end"),
        ("time,stress\n5,1\n15,1\n", STEPS, "data.csv, line 3, column 'stress': this is not the profile's"),
        ("time,profile\n5,a\n6,b\n", STEPS, "data.csv, line 3, column 'profile': the rows name several"),
        ("time,profile\n5,a\n6,\n", STEPS, "data.csv, line 3, column 'profile': the profile's name is"),
        ("time,profile\n5,b\n", "profile,start,end,stress\na,0,9,1", "line 2, column 'profile': there is no"),
        ("Time (h)\n5\n", "Start (min),End (min),Stress\n0,9,1", "steps.csv, line 1, column 'Start (min)'"),
        ("time,prior_time,prior_stress (V)\n5,1,1\n", "start,end,stress (kV)\n0,9,1", "its unit is not"),
        ("time\n5\n", "from,to,stress\n0,9,1", "steps.csv: no header was found"),
    ],
)
def test_data_that_do_not_fit_the_table(refusal, write, text, steps, expected):
    assert expected in refusal(text, profile=write(steps, "steps.csv"))


def test_a_forgotten_profile_table(refusal):
    assert "line 3, column 'stress'" in refusal("time,profile,stress\n5,a,1\n15,a,2\n", profile=None)
