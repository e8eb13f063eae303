import pickle

import numpy as np
import pytest

from ssalt_ext import DataError, Profile
from tests.reference import HISTORIES


@pytest.mark.parametrize("kind", HISTORIES)
def test_stress_at_agrees_with_the_plain_function(kind):
    profile, stress, _ = HISTORIES[kind]
    t = np.arange(0, 300, 0.5)
    np.testing.assert_allclose(profile.stress_at(t), [stress(one) for one in t])
    assert pickle.loads(pickle.dumps(profile)) == profile


def test_a_change_time_belongs_to_the_step_that_ends_there_despite_rounding():
    assert Profile.staircase(1, 1, 0.7).stress_at([2.1, 3 * 0.7, 2.1001]).tolist() == [3, 3, 4]
    assert Profile.steps([1, 2], [0.05]).repeat(0.1).stress_at([0.3, 3 * 0.1, 0.35, 0.3501]).tolist() == [2, 2, 1, 2]


@pytest.mark.parametrize("first", HISTORIES)
@pytest.mark.parametrize("second", ["steps", "piecewise", "cycle"])
def test_combined_profiles_keep_each_stress(first, second):
    parts, t = [HISTORIES[first].profile, HISTORIES[second].profile], np.arange(0.25, 200, 0.5)
    expected = np.column_stack([*(part.stress_at(t) for part in parts), np.full(len(t), 7)])
    np.testing.assert_allclose(Profile.combine(*parts, 7, until=200).stress_at(t), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Profile.steps([1, 2, 3], [5, 4]), "row 1 is 4.0.*increasing"),
        (lambda: Profile.steps([1, 2], [0]), "above 0"),
        (lambda: Profile.steps([1, 2], [5, 9]), "need 1 change times"),
        (lambda: Profile.steps([], []), "empty"),
        (lambda: Profile.steps([1, np.nan], [5]), "row 1 is nan"),
        (lambda: Profile.steps([(1, 2), 3], [5]), "unequal length"),
        (lambda: Profile.steps([20, "3O"], [5]), "give a number"),
        (lambda: Profile.staircase(1, 1, 0), "hold"),
        (lambda: Profile.ramp((1, 2), 3), "as many"),
        (lambda: Profile.piecewise_linear([1, 2], [1, 2]), "start at 0"),
        (lambda: Profile.piecewise_linear([0, 2, 1], [1, 2, 3]), "row 2"),
        (lambda: Profile.steps([1, 2], [5]).repeat(4), "whole cycle"),
        (lambda: Profile.combine(Profile.staircase(1, 1, 1), Profile.ramp(2, 1)), "until"),
        (lambda: Profile.staircase(1, 1, 1e-9).stress_at(1e3), "time units"),
    ],
)
def test_bad_profiles_are_refused(build, message):
    with pytest.raises(DataError, match=message):
        build()


def test_a_profile_is_immutable_and_owns_its_arrays():
    stresses = np.array([1.0, 2.0])
    profile = Profile.steps(stresses, [5])
    stresses[0] = 9
    assert profile.stress_at(1) == 1
    with pytest.raises(AttributeError):
        profile.period = 3
    with pytest.raises(ValueError, match="read-only"):
        profile.stresses[0] = 3
