"""Words and figures that the terminal and the report share."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from cutproof.errors import listed
from cutproof.output.tables import columns_of

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot steer a terminal or reorder a line."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def shown(value: Any) -> str:
    """A value for a table cell. A share near 1 keeps the digits that set it apart from 1.

    >>> shown(834.498719), shown(0.99999987654), shown(1234567.8), shown(["A", "B"])
    ('834.499', '0.9999998765', '1,234,568', 'A, B')
    """
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if 0.99 < value < 1:
            return f"{value:.{min(math.ceil(-math.log10(1 - value)) + 3, 16)}f}".rstrip("0")
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}" if abs(value) < 1e300 else str(value)
    if isinstance(value, list):
        names = [shown(item) for item in value[:12]]
        return ", ".join(names) + (f" and {len(value) - 12} more" if len(value) > 12 else "")
    return visible(json.dumps(value, ensure_ascii=False) if isinstance(value, Mapping) else str(value))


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


def numeric_columns(cells: Sequence[Sequence[tuple[str, Any]]]) -> list[bool]:
    """Which columns of a grid hold figures alone, and so are set flush right."""

    def figure(value: Any) -> bool:
        return value is None or type(value) in (int, float) or bool(re.fullmatch(r"[\d.]+%", str(value)))

    return [all(figure(value) for _, value in column) for column in zip(*cells, strict=True)]


def grid(rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[tuple[str, Any]]]]:
    """Headers, and each cell's text and value. Empty columns are left out, and X_ci95 joins X as a ± figure."""
    present = [column for column in columns_of(rows) if any(row.get(column) is not None for row in rows)]
    columns = [column for column in present if not (column.endswith("_ci95") and column[:-5] in present)]

    def cell(row: Mapping[str, Any], column: str) -> tuple[str, Any]:
        error = row.get(f"{column}_ci95")
        spread = f" ± {shown(float(f'{error:.2g}'))}" if isinstance(error, float) and error else ""
        return shown(row.get(column)) + spread, row.get(column)

    return [visible(column) for column in columns], [[cell(row, column) for column in columns] for row in rows]
