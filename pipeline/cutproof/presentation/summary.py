"""Words and figures that the terminal and the report share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cutproof.errors import listed
from cutproof.presentation.text import shown


def size_of(result: Mapping[str, Any]) -> str:
    network = result["network"]
    if not network["nodes"]:
        return ""
    sizes = [
        f"{network[key]:,} {key.replace('_', ' ')[:-1]}{'s' * (network[key] != 1)}"
        for key in ("nodes", "links", "demands", "risk_groups")
        if network[key] or key == "links"
    ]
    return ", ".join(sizes) + ("" if network["demands"] else "; every pair of nodes counts once")


def design_sentences(design: Mapping[str, Any]) -> list[str]:
    if design["status"] == "failed":
        return [design["error"] or "It failed."]
    if design["cost"] is None:
        return [*["No design can meet this request."] * (design["status"] == "infeasible"), *design["findings"]]
    links = [f"{link['source']}–{link['target']}" for link in design["added"]]
    if not links:
        return ["Nothing needs building." if not design["values"] else "Build nothing.", *design["findings"]]
    text = f"Build {len(links):,} link{'s' * (len(links) > 1)} for {shown(design['cost'])}: {listed(links, 5)}."
    if design["status"] == "optimal":
        proof = "This is proved cheapest."
    elif design["excess"] is not None:
        proof = (
            f"That is {design['excess']:.1%} above the optimum."
            if design["excess"] > 1e-6
            else "That equals the optimum."
        )
    elif design["lower_bound"] is not None:
        proof = f"No design as good costs less than {shown(design['lower_bound'])}, a gap of {design['gap']:.2%}."
    else:
        proof = "It is not proved cheapest."
    return [text, proof, *design["findings"]]


def design_findings(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each design's sentences, with designs that say the same thing joined."""
    sayers: dict[str, list[str]] = {}
    for name, design in result["designs"].items():
        sayers.setdefault(" ".join(design_sentences(design)), []).append(name)
    return [(", ".join(names), text) for text, names in sayers.items()]


def metric_findings(step: Mapping[str, Any]) -> list[str]:
    if step["status"] == "failed":
        return [f"Failed: {step['error']}"]
    values = ", ".join(f"{key} = {shown(step['values'].get(key))}" for key in step["headline"] or step["values"])
    found: list[str] = step["findings"] or [values + ("" if step["status"] == "exact" else f" ({step['status']})")]
    return found


def design_rows(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    def share(value: float | None, digits: int) -> str | None:
        return None if value is None else f"{value:.{digits}%}"

    return [
        {"design": name, "status": design["status"], "links": None if design["cost"] is None else len(design["added"])}
        | {"cost": design["cost"], "lower bound": design["lower_bound"], "gap": share(design["gap"], 2)}
        | {"above optimum": share(design["excess"], 1), "seconds": round(design["seconds"], 2)}
        for name, design in result["designs"].items()
    ]


def comparison_rows(result: Mapping[str, Any]) -> list[list[str]]:
    """A header, then each headline value before any design and after each. Empty if there is nothing to compare."""
    built = {name: design["metrics"] for name, design in result["designs"].items() if design["metrics"]}

    def cell(step: Mapping[str, Any] | None, key: str) -> str:
        if step is None or step["status"] == "failed":
            return "failed"
        return shown(step["values"].get(key)) + ("" if step["status"] == "exact" else f" ({step['status']})")

    rows = []
    for name in result["metrics"] if built else ():
        steps = [result["metrics"][name], *(metrics.get(name) for metrics in built.values())]
        for key in dict.fromkeys(key for step in steps if step for key in step["headline"]):
            rows.append([name if key in name else f"{name}: {key}", *(cell(step, key) for step in steps)])
    return [["metric", "before", *built], *rows] if rows else []


def assumptions_of(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each assumption once, with the steps that rest on it."""
    users: dict[str, list[str]] = {}
    steps = [*result["metrics"].items(), *result["designs"].items()]
    for name, step in steps:
        for note in step["assumptions"]:
            users.setdefault(note, []).append(name)
    for design_name, design in result["designs"].items():
        for name, step in design["metrics"].items():
            for note in step["assumptions"]:
                if name not in users.get(note, ()):
                    users.setdefault(note, []).append(f"{name} after {design_name}")
    return [(listed(names, 4), note) for note, names in users.items()]
