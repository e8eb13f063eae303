import numpy as np
import pytest
from matplotlib.figure import Figure

from ssalt_ext import ModelWarning
from ssalt_ext.reliability import ALT_fitters as alt


@pytest.mark.parametrize("dist", ["Weibull", "Exponential", "Rayleigh"])
def test_dashed_lines_are_each_levels_own_weibull_in_its_colour(dist, loads, quiet, plt):
    fit = getattr(alt, f"Fit_{dist}_Power")(**loads | quiet | {"show_probability_plot": True})
    lines = {line.get_label(): line for line in fit.probability_plot.lines}
    for stress, alpha, beta in fit.change_of_parameters.iloc[:, :3].to_numpy():
        dashed = lines[f"_Stress {stress:g}: fitted alone"]
        np.testing.assert_allclose(dashed.get_ydata(), beta * np.log(dashed.get_xdata() / alpha))
        assert dashed.get_color() == lines[f"Stress {stress:g}"].get_color()


def test_default_is_two_figures_and_off_is_none(loads, quiet, plt):
    off = alt.Fit_Weibull_Power(**loads, **quiet)
    assert (off.probability_plot, off.life_stress_plot, plt.get_fignums()) == (None, None, [])
    fit = alt.Fit_Weibull_Power(**loads, print_results=False)
    assert len(plt.get_fignums()) == 2
    assert plt.gca() is fit.life_stress_plot
    assert fit.probability_plot.get_title() == "Probability plot\nWeibull_Power Model"


def test_draws_on_given_axes_even_outside_pyplot(loads, plt):
    left, right = Figure().subplots(1, 2)
    fit = alt.Fit_Normal_Eyring(**loads, show_probability_plot=left, show_life_stress_plot=right, print_results=False)
    assert (fit.probability_plot, fit.life_stress_plot, plt.get_fignums()) == (left, right, [])
    assert left.lines and right.lines


def test_swap_puts_life_across(loads, quiet, plt):
    assert (
        alt.Fit_Weibull_Power(**loads | quiet | {"show_life_stress_plot": "Flip"}).life_stress_plot.get_xlabel()
        == "Life"
    )


def test_two_stresses_get_new_3d_axes_in_place_of_flat_ones(loads, quiet, plt):
    with pytest.warns(ModelWarning, match="3-D"):
        fit = alt.Fit_Weibull_Dual_Power(
            loads["failures"], loads["failure_stress"], [1, 2, 3] * 3, **quiet | {"show_life_stress_plot": plt.gca()}
        )
    assert fit.life_stress_plot.name == "3d"


@pytest.mark.parametrize("name", ["Fit_Weibull_Power", "Fit_Rayleigh_PALT", "Fit_Lognormal_CHSS"])
def test_step_stress_shows_equivalent_times(name, bulbs, plt):
    fixed = {"sigma_2": 1.0} if "CHSS" in name else None
    fit = getattr(alt, name)(**bulbs, use_level_stress=2.25, fixed=fixed)
    assert fit.probability_plot.get_xlabel().startswith("Equivalent time")
