"""Numbers as text: six digits for the terminal, and for the page only as many as their bounds justify."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from ssalt_ext.report.findings import Estimate

Digits = Callable[[Estimate], list[str]]

_FEWEST, _UNBOUNDED, _MOST = 2, 3, 6  # significant digits
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def in_full(numbers: Estimate) -> list[str]:
    return list(map(number, numbers))


def justified(numbers: Estimate) -> list[str]:
    """Each number to the second digit of its distance from the next. Bounds are rounded outwards.

    >>> justified(Estimate(15664.5, 5187.3, 612345.0)), justified(Estimate(0.64133, 0.60412, 0.68))
    (['16,000', '5,100', '620,000'], ['0.641', '0.604', '0.680'])
    """
    return list(map(_text, _rounded(numbers)))


def reliability(failed: Estimate) -> list[str]:
    """In percent. Near 100, the digits that count are those of the fraction failed.

    >>> reliability(Estimate(1.234e-5, 1.7e-6, 8.81e-5))
    ['99.9988', '99.9911', '99.99983']
    >>> reliability(Estimate(0.26, 0.016, 0.9987))
    ['74', '0.13', '98.4']
    """
    estimate, least, most = _rounded(Estimate(*(100 * one for one in failed)))
    working = justified(Estimate(*(100 * (1 - one) for one in (failed.estimate, failed.upper, failed.lower))))
    return [
        text if lost.is_nan() or lost > 50 else ">99.9999999" if 0 < lost < 1e-7 else _text(100 - lost)
        for text, lost in zip(working, (estimate, most, least), strict=True)
    ]


def _rounded(numbers: Estimate) -> list[Decimal]:
    gaps = [abs(bound - numbers.estimate) for bound in numbers[1:]]
    nearest = min((gap for gap in gaps if 0 < gap < math.inf), default=math.nan)
    ways = ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING
    return [_round(*each) for each in zip(numbers, [nearest, *gaps], ways, strict=True)]


def _round(value: float, gap: float, way: str) -> Decimal:
    exact = Decimal(f"{value:.12g}")  # without the float's last bits, which rounding outwards would magnify
    if not (exact.is_finite() and exact):
        return exact
    count = exact.adjusted() - math.floor(math.log10(gap)) + 2 if 0 < gap < math.inf else _UNBOUNDED
    return exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - min(max(count, _FEWEST), _MOST)), way)


def _text(value: Decimal) -> str:
    if not value.is_finite():
        return "n/a" if value.is_nan() else "-" * (value < 0) + "∞"
    if not value or -5 < value.adjusted() < 9:
        return f"{value:,f}"
    return f"{value.scaleb(-value.adjusted())}×10{str(value.adjusted()).translate(_RAISED)}"
