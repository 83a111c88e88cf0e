"""Thresholds on metric values."""

from __future__ import annotations

from typing import Any

from cutproof.errors import unknown
from cutproof.running.result import Result
from cutproof.scenario.model import Check

_ROUNDING = 1e-12


def evaluate(check: Check, result: Result) -> dict[str, Any]:
    """A value that is not exact meets a threshold only if its `NAME_lower` or `NAME_upper` bound does."""
    owner = result if check.design is None else result["designs"][check.design]
    step = owner["metrics"].get(check.metric, {"status": "failed", "values": {}, "headline": []})
    name = check.value or next(iter(step["headline"]), None)
    values = step["values"]
    found = values.get(name)
    subject = f"{check.metric}.{name or 'value'}" + (f" after {check.design}" if check.design else "")
    row = check.model_dump() | {"value": name, "found": None, "met": False}
    if step["status"] == "failed":
        return row | {"message": f"{subject} was not computed."}
    if not isinstance(found, int | float):
        numbers = [key for key, value in values.items() if isinstance(value, int | float)]
        return row | {"message": f"{subject}: {unknown('numeric value', str(name), numbers)}"}
    missed = []
    for words, side, sign, threshold in (
        ("at least", "lower", 1, check.at_least),
        ("at most", "upper", -1, check.at_most),
    ):
        safe = values.get(f"{name}_{side}")
        safe = safe if isinstance(safe, int | float) else found
        if threshold is not None and sign * (safe - threshold) < -_ROUNDING * abs(threshold):
            doubt = f" (its {side} bound is {safe:.9g})" if safe != found else ""
            missed.append(f"{doubt}, and must be {words} {threshold:.9g}")
    return row | {"found": found, "met": not missed, "message": f"{subject} is {found:.9g}{''.join(missed)}."}
