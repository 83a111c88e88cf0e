"""The scenario's checks, on the finished result."""

from __future__ import annotations

from typing import Any

from cutproof.running.result import Result
from cutproof.scenario.model import Check


def evaluate(check: Check, result: Result) -> dict[str, Any]:
    """Return a check's part of the result: the value that it found, whether that is met, and a sentence."""
    owner = result if check.design is None else result["designs"][check.design]
    # A design that was not found has no metrics.
    step = owner["metrics"].get(check.metric, {"status": "failed", "values": {}, "headline": []})
    when = f" after {check.design}" if check.design else ""
    verdict = check.judge(step["values"], step["headline"], when)
    message = verdict.message
    if step["status"] == "failed":
        message = f"{check.metric}.{verdict.value or 'value'}{when} was not computed."
    outcome = {"value": verdict.value, "found": verdict.found, "met": verdict.miss == 0, "message": message}
    return check.model_dump() | outcome
