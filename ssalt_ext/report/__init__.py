"""A fit as one self-contained HTML page."""

import os
from collections.abc import Iterable

from ssalt_ext.inference.results.fit import Fit
from ssalt_ext.report.findings import Options, assess
from ssalt_ext.report.page import check_destination, write_page
from ssalt_ext.values.axes import StressValue
from ssalt_ext.values.plan import Plan

__all__ = ["write_report"]


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    use_stress: StressValue | None = None,
    level: float = 0.95,
    side: str = "two",
    method: str = "likelihood",
    seed: int | None = 0,
    n_resamples: int | None = None,
    plan: Plan | Iterable[Plan] | None = None,
    title: str = "Life test",
) -> None:
    """Write the data's summary, the estimates, life with bounds, goodness of fit, warnings and plots to `path`.

    Parameters
    ----------
    use_stress : where life is given. Default: a tested stress, and the page says so.
    level, side, method : of the bounds, as in `quantile_bounds`. `side` applies to life alone.
    seed, n_resamples, plan : for goodness of fit and calibrated bounds; see `bootstrap`.
    """
    check_destination(path)
    plans = plan if plan is None or isinstance(plan, Plan) else tuple(plan)
    options = Options(use_stress, level, side, method, seed, n_resamples, plans, in_full=True)
    write_page([assess(fit, title, options)], path, title)
