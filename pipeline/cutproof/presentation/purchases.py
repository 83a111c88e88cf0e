"""A design's purchase list, whose total is its cost."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cutproof.presentation.text import link_label

Record = Mapping[str, Any]


class Purchases(NamedTuple):
    """A purchase list. `records` has the design's own record behind each of the `rows`."""

    rows: list[dict[str, Any]]
    total: dict[str, Any]
    units: dict[str, Any]
    records: list[Record]


def purchases(design: Record) -> Purchases:
    """Return a row for each thing that the design pays for, and their total."""
    rate = design.get("discount_rate", 0)
    lines = [("new link", record) for record in design["added"]]
    lines += [("module", record) for record in design.get("upgrades", ())]
    lines += [("new path" if record["moved"] else "same path", record) for record in design.get("fibre_paths", ())]
    rows = [_row(item, record, rate) for item, record in lines]
    records = [record for _, record in lines]
    if kept := design.get("kept"):
        rest = design["cost"] - math.fsum(row["cost"] for row in rows)
        rows.append({"item": "links kept", "link": kept, "count": len(kept), "cost": rest})
        records.append({})
    total = {"item": "Total", "cost": design["cost"]}
    if rate:
        # The design's cost is the net present value, and the rows' costs are as paid.
        total["cost"] = math.fsum(row["cost"] for row in rows)
        total["present_value"] = design["cost"]
    money = {"kind": "money", "symbol": design.get("cost_unit", "")}
    units = {"cost": money, "present_value": money, "capacity": {"kind": "rate", "label": "capacity each"}}
    return Purchases(rows, total, units, records)


def _row(item: str, record: Record, discount_rate: float) -> dict[str, Any]:
    present_value = None
    if discount_rate:
        present_value = record["cost"] / (1 + discount_rate) ** (record.get("year", 1) - 1)
    return {
        "item": item,
        "link": _link(record),
        "year": record.get("year"),
        "count": record.get("count"),
        "capacity": record.get("capacity") if item == "module" else None,
        "spans": record.get("spans"),
        "cost": record["cost"],
        "present_value": present_value,
        "needed_for": record.get("needed_for"),
    }


def _link(row: Record) -> str:
    name = row.get("link") or row["id"]
    return link_label(name, row["source"], row["target"]) if "source" in row else name
