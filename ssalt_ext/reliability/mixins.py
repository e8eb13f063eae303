"""The two halves of a fitter class: a distribution and a model.

Each points to its row of the table, and declares the attributes that it brings, so that editors can see them.
"""

from ssalt_ext.reliability import conventions as table
from ssalt_ext.reliability.fitter import Fitter
from ssalt_ext.reliability.level_fitters import LifeStress, OneStress, TwoStresses, WithPriorService


class _HasA:
    a: float
    a_SE: float
    a_lower: float
    a_upper: float


class _HasB:
    b: float
    b_SE: float
    b_lower: float
    b_upper: float


class _HasC:
    c: float
    c_SE: float
    c_lower: float
    c_upper: float


class _HasM:
    m: float
    m_SE: float
    m_lower: float
    m_upper: float


class _HasN:
    n: float
    n_SE: float
    n_lower: float
    n_upper: float


class _HasThreshold:
    threshold: float
    threshold_SE: float
    threshold_lower: float
    threshold_upper: float


class _HasBeta:
    beta: float
    beta_SE: float
    beta_lower: float
    beta_upper: float


class _HasSigma:
    sigma: float
    sigma_SE: float
    sigma_lower: float
    sigma_upper: float


class WeibullLife(Fitter, _HasBeta):
    _dist = table.WEIBULL
    alpha_at_use_stress: float


class LognormalLife(Fitter, _HasSigma):
    _dist = table.LOGNORMAL
    mu_at_use_stress: float


class NormalLife(Fitter, _HasSigma):
    _dist = table.NORMAL
    mu_at_use_stress: float


class ExponentialLife(Fitter):
    _dist = table.EXPONENTIAL
    Lambda_at_use_stress: float


class LoglogisticLife(Fitter, _HasBeta):
    _dist = table.LOGLOGISTIC
    alpha_at_use_stress: float


class RayleighLife(Fitter):
    _dist = table.RAYLEIGH
    scale_at_use_stress: float


class ExponentialModel(OneStress, LifeStress, _HasA, _HasB):
    _model_name, _law = "Exponential", table.EXPONENTIAL_LAW


class EyringModel(OneStress, LifeStress, _HasA, _HasC):
    _model_name, _law = "Eyring", table.EYRING


class PowerModel(OneStress, LifeStress, _HasA, _HasN):
    _model_name, _law = "Power", table.POWER


class DualExponentialModel(TwoStresses, LifeStress, _HasA, _HasB, _HasC):
    _model_name, _law = "Dual_Exponential", table.DUAL_EXPONENTIAL


class PowerExponentialModel(TwoStresses, LifeStress, _HasA, _HasC, _HasN):
    _model_name, _law = "Power_Exponential", table.POWER_EXPONENTIAL


class DualPowerModel(TwoStresses, LifeStress, _HasC, _HasM, _HasN):
    _model_name, _law = "Dual_Power", table.DUAL_POWER


class ThresholdPowerModel(WithPriorService, LifeStress, _HasA, _HasN, _HasThreshold):
    _model_name, _law = "Threshold_Power", table.THRESHOLD_POWER
