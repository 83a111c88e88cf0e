"""What changed between two results, timings aside."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from cutproof.errors import listed
from cutproof.running.result import Result

_ROUNDING = 1e-12
"""Two figures that differ by this share come from adding in another order."""
_MOST_NAMES = 12
"""A row names at most this many nodes or links, so that it fits a terminal."""
_HASH_CHARACTERS = 16
"""Enough of a hash to tell two files apart."""
Facts = dict[str, Any]


def differences(old: Result, new: Result) -> list[dict[str, Any]]:
    """Return a row for each fact that differs, with its two values, and the change where both are numbers."""
    old_facts = _facts(old)
    new_facts = _facts(new)
    rows = []
    for key in dict.fromkeys([*old_facts, *new_facts]):
        before, after = _comparable(old_facts.get(key), new_facts.get(key))
        if before == after:
            continue
        change = None
        if isinstance(before, int | float) and isinstance(after, int | float):
            if math.isclose(before, after, rel_tol=_ROUNDING):
                continue
            change = after - before
        rows.append({"what": key, "before": before, "after": after, "change": change})
    return rows


def _comparable(before: Any, after: Any) -> tuple[Any, Any]:
    """Return two values as they are shown. Of two collections of names, each shows those that the other lacks."""
    if isinstance(before, Counter) and isinstance(after, Counter):
        before, after = before - after, after - before
    return _as_shown(before), _as_shown(after)


def _as_shown(value: Any) -> Any:
    if isinstance(value, Counter):
        return listed(sorted(value.elements()), _MOST_NAMES) or None
    return value


def _by_ends(links: list[dict[str, Any]]) -> Counter[str]:
    """Return how many links join each pair of nodes. Two runs may give one new link different ids."""
    return Counter("–".join(sorted((link["source"], link["target"]))) for link in links)


def _flat(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Yield each value in nested mappings, with its dotted path."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(item, f"{path}.{key}")
    else:
        yield path, value


def _facts(result: Result) -> Facts:
    """Return all that a result says, by a name that a reader would know."""
    return _network_facts(result) | _step_facts(result) | _study_facts(result) | _input_facts(result)


def _network_facts(result: Result) -> Facts:
    topology = result["topology"]
    facts = dict(_flat(result["network"], "network"))
    facts["nodes"] = Counter(node["id"] for node in topology["nodes"])
    facts["links"] = _by_ends(topology["links"])
    facts["demand volume"] = math.fsum(volume for _, _, volume in topology["demands"])
    return facts


def _step_facts(result: Result) -> Facts:
    facts: Facts = {}
    for design_name, name, step in result.metric_steps():
        title = f"{name} after {design_name}" if design_name else name
        facts.update(_flat(step["values"] | {"status": step["status"]}, title))
    for name, design in result["designs"].items():
        outcome = {"status": design["status"], "cost": design["cost"], "added": _by_ends(design["added"])}
        for key, value in (outcome | design["values"]).items():
            facts[f"design {name}.{key}"] = value
    for number, check in enumerate(result["checks"], 1):
        facts[f"check {number} on {check['metric']} met"] = check["met"]
    return facts


def _study_facts(result: Result) -> Facts:
    if not result["study"]:
        return {}
    facts: Facts = {}
    for number, row in enumerate(result["study"]["tables"].get("summary", []), 1):
        untimed = {key: value for key, value in row.items() if not key.startswith("seconds")}
        facts.update(_flat(untimed, f"summary row {number}"))
    return facts


def _input_facts(result: Result) -> Facts:
    facts: Facts = {}
    for section in ("inputs", "versions"):
        for name, text in result[section].items():
            facts[f"{section}.{name}"] = text[:_HASH_CHARACTERS]
    scenario = dict(result["scenario"])
    for kind in ("metrics", "designs"):
        # Steps go by their ids, so that a new one does not shift the others.
        scenario[kind] = {step.get("id", i): step for i, step in enumerate(scenario.get(kind, []))}
    facts.update(_flat(scenario, "scenario"))
    return facts
