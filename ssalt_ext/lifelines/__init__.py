"""lifelines' AFT fitters on the compiled engine, and cumulative exposure fitters for id/start/stop rows.

Any other name, such as `KaplanMeierFitter`, is lifelines' own, so that one import line can ask for both.
"""

from typing import Any

import lifelines as _upstream

from ssalt_ext.lifelines.aft import LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from ssalt_ext.lifelines.time_varying import (
    ExponentialTimeVaryingFitter,
    LogLogisticTimeVaryingFitter,
    LogNormalTimeVaryingFitter,
    WeibullTimeVaryingFitter,
)

__all__ = [
    "ExponentialTimeVaryingFitter",
    "LogLogisticAFTFitter",
    "LogLogisticTimeVaryingFitter",
    "LogNormalAFTFitter",
    "LogNormalTimeVaryingFitter",
    "WeibullAFTFitter",
    "WeibullTimeVaryingFitter",
]
__all__ += [name for name in _upstream.__all__ if name not in __all__]


def __getattr__(name: str) -> Any:
    if name in __all__ or (not name.startswith("_") and hasattr(_upstream, name)):
        return getattr(_upstream, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
