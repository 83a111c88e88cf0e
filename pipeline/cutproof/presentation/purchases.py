"""A design's purchase list, whose total is its cost."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cutproof.presentation.text import link_label

Record = Mapping[str, Any]


class Purchases(NamedTuple):
    """`records` has the design's own record behind each of the `rows`."""

    rows: list[dict[str, Any]]
    total: dict[str, Any]
    units: dict[str, Any]
    records: list[Record]


def purchases(design: Record) -> Purchases:
    rate = design.get("discount_rate", 0)
    lines = [("new link", row) for row in design["added"]] + [("module", row) for row in design.get("upgrades", ())]
    lines += [("new path" if row["moved"] else "same path", row) for row in design.get("fibre_paths", ())]
    rows: list[dict[str, Any]] = [
        {"item": item, "link": _link(row), "year": row.get("year"), "count": row.get("count")}
        | {
            "capacity": row.get("capacity") if item == "module" else None,
            "spans": row.get("spans"),
            "cost": row["cost"],
        }
        | {"present_value": row["cost"] / (1 + rate) ** (row.get("year", 1) - 1) if rate else None}
        | {"needed_for": row.get("needed_for")}
        for item, row in lines
    ]
    if kept := design.get("kept"):
        rest = design["cost"] - math.fsum(row["cost"] for row in rows)
        rows = [*rows, {"item": "links kept", "link": kept, "count": len(kept), "cost": rest}]
        lines = [*lines, ("", {})]
    total = {"item": "Total", "cost": design["cost"]}
    if rate:
        total |= {"cost": math.fsum(row["cost"] for row in rows), "present_value": design["cost"]}
    money = {"kind": "money", "symbol": design.get("cost_unit", "")}
    units = {"cost": money, "present_value": money, "capacity": {"kind": "rate", "label": "capacity each"}}
    return Purchases(rows, total, units, [row for _, row in lines])


def _link(row: Record) -> str:
    name = row.get("link") or row["id"]
    return link_label(name, row["source"], row["target"]) if "source" in row else name
