"""The scenario's checks, on the finished result."""

from __future__ import annotations

from typing import Any

from cutproof.running.result import Result
from cutproof.scenario.model import Check


def evaluate(check: Check, result: Result) -> dict[str, Any]:
    owner = result if check.design is None else result["designs"][check.design]
    step = owner["metrics"].get(check.metric, {"status": "failed", "values": {}, "headline": []})
    when = f" after {check.design}" if check.design else ""
    verdict = check.judge(step["values"], step["headline"], when)
    uncomputed = f"{check.metric}.{verdict.value or 'value'}{when} was not computed."
    return check.model_dump() | {
        "value": verdict.value,
        "found": verdict.found,
        "met": verdict.miss == 0,
        "message": uncomputed if step["status"] == "failed" else verdict.message,
    }
