"""lifelines with its AFT fitters on the compiled engine, and cumulative exposure fitters for id/start/stop rows.

Put `ssalt_ext.` in front of any import from lifelines. Every name but these seven is lifelines' own.
"""

from ssalt_ext.hosts import borrowing as _borrowing
from ssalt_ext.lifelines.aft import LogLogisticAFTFitter as LogLogisticAFTFitter
from ssalt_ext.lifelines.aft import LogNormalAFTFitter as LogNormalAFTFitter
from ssalt_ext.lifelines.aft import WeibullAFTFitter as WeibullAFTFitter
from ssalt_ext.lifelines.time_varying import ExponentialTimeVaryingFitter as ExponentialTimeVaryingFitter
from ssalt_ext.lifelines.time_varying import LogLogisticTimeVaryingFitter as LogLogisticTimeVaryingFitter
from ssalt_ext.lifelines.time_varying import LogNormalTimeVaryingFitter as LogNormalTimeVaryingFitter
from ssalt_ext.lifelines.time_varying import WeibullTimeVaryingFitter as WeibullTimeVaryingFitter

__getattr__, __dir__ = _borrowing(__name__, [name for name in dir() if name.endswith("Fitter")])
