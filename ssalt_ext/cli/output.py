"""Findings as text and as JSON."""

import json
import math
import sys
import textwrap
from typing import Any

from ssalt_ext.inference.results.display import aligned
from ssalt_ext.report import tables
from ssalt_ext.report.findings import Findings
from ssalt_ext.storage import record_of

_WIDTH = 100


def say(message: str) -> None:
    print(f"ssalt: {message}", file=sys.stderr, flush=True)


def as_text(found: Findings) -> str:
    fit = found.fit
    blocks = [[f"{found.title}: {record_of(fit.data).describe()}", *_wrapped(found.about)]]
    if found.ranking:
        note = _wrapped(tables.RANKING_NOTE)
        left_out = (line for name, why in found.unfitted.items() for line in _wrapped(f"Not fitted: {name}. {why}"))
        blocks.append(["Candidates by AICc, best first", *aligned(tables.ranking(found)), *note, *left_out])
    blocks += [
        [record_of(fit).spec.label, fit.model.formula],
        [*aligned(tables.parameters(found)), *_wrapped(tables.scores(found))],
    ]
    if found.life:
        blocks.append([tables.life_heading(found), *aligned(tables.life(found)), tables.life_note(found)])
    else:
        blocks.append(["Give --use-stress for B1, B10, median and mean life."])
    blocks += [_wrapped(found.verdict), *(_wrapped(f"Warning: {message}") for message in found.warnings)]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_on_hyphens=False)


def as_record(found: Findings) -> dict[str, Any]:
    fit, options = found.fit, found.options
    return {
        "model": type(fit.model).__name__,
        "distribution": fit.model.distribution,
        "life_stress": getattr(fit.model, "life_stress", None),
        "n_units": fit.data.n_units,
        "n_failures": fit.data.n_failures,
        "params": fit.params,
        "std_errors": fit.std_errors,
        "conf_int": {name: [row.lower, row.upper] for name, row in found.params.items()},
        "fixed": fit.fixed,
        **{name: getattr(fit, name) for name in ("loglik", "aic", "aicc", "bic")},
        "level": options.level,
        "bounds": options.method,
        "side": options.side,
        "use_stress": None if options.use_stress is None else found.stress,
        "life": None if options.use_stress is None else {name: row._asdict() for name, row in found.life.items()},
        "goodness_of_fit": found.goodness,
        "ranking": found.ranking,
        "not_fitted": found.unfitted,
        "warnings": found.warnings,
    }


def as_json(record: dict[str, Any]) -> str:
    return json.dumps(_finite(record), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
