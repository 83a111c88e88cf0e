"""What changed between two results, timings aside."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from cutproof.errors import listed
from cutproof.running.result import Result


def differences(old: Result, new: Result) -> list[dict[str, Any]]:
    before, after = _facts(old), _facts(new)
    rows = []
    for key in dict.fromkeys([*before, *after]):
        a: Any = before.get(key)
        b: Any = after.get(key)
        if isinstance(a, Counter) and isinstance(b, Counter):
            a, b = (listed(sorted((x - y).elements()), 12) or None for x, y in ((a, b), (b, a)))
        a, b = (listed(sorted(x.elements()), 12) or None if isinstance(x, Counter) else x for x in (a, b))
        numbers = isinstance(a, int | float) and isinstance(b, int | float)
        if a != b and not (numbers and math.isclose(a, b, rel_tol=1e-12)):
            rows.append({"what": key, "before": a, "after": b, "change": b - a if numbers else None})
    return rows


def _links(links: list[dict[str, Any]]) -> Counter[str]:
    return Counter("–".join(sorted((link["source"], link["target"]))) for link in links)


def _flat(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(item, f"{path}.{key}")
    else:
        yield path, value


def _facts(result: Result) -> dict[str, Any]:
    topology, scenario = result["topology"], dict(result["scenario"])
    facts: dict[str, Any] = dict(_flat(result["network"], "network"))
    facts["nodes"], facts["links"] = Counter(node["id"] for node in topology["nodes"]), _links(topology["links"])
    facts["demand volume"] = math.fsum(volume for _, _, volume in topology["demands"])
    for design, name, step in result.metric_steps():
        facts |= _flat(step["values"] | {"status": step["status"]}, f"{name} after {design}" if design else name)
    for name, design in result["designs"].items():
        own = {key: design[key] for key in ("status", "cost")} | {"added": _links(design["added"])}
        facts |= {f"design {name}.{key}": value for key, value in (own | design["values"]).items()}
    for i, check in enumerate(result["checks"], 1):
        facts[f"check {i} on {check['metric']} met"] = check["met"]
    for i, row in enumerate((result["study"] or {"tables": {}})["tables"].get("summary", []), 1):
        facts |= _flat({key: value for key, value in row.items() if not key.startswith("seconds")}, f"summary row {i}")
    for kind in ("metrics", "designs"):
        scenario[kind] = {step.get("id", i): step for i, step in enumerate(scenario.get(kind, []))}
    for section in ("inputs", "versions"):
        facts |= {f"{section}.{name}": text[:16] for name, text in result[section].items()}
    return facts | dict(_flat(scenario, "scenario"))
