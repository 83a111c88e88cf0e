"""The few lines that open a report: the worst risks, and what the recommended spend buys."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from cutproof.presentation.summary import assumptions_of, by_concern, price, title_of
from cutproof.presentation.text import header_of, shown

Record = Mapping[str, Any]
_RISKS = 4
"""The number of risks that leaves the verdict on one printed page."""
_ASSUMPTIONS = 4
"""The number of assumptions that leaves the verdict on one printed page."""


class Risk(NamedTuple):
    """A grave finding. `view` is the position of its highlight among those of all the metrics, if it has one."""

    title: str
    text: str
    view: int | None


def risks(result: Record) -> list[Risk]:
    """Return the first finding of each of the gravest metrics."""
    ranked = [(name, step) for name, step in by_concern(result) if step["findings"]]
    grave = [(name, step) for name, step in ranked if step.get("concern")]
    counts = accumulate((len(step["highlights"]) for step in result["metrics"].values()), initial=0)
    first_view = dict(zip(result["metrics"], counts, strict=False))
    return [
        Risk(title_of(name, step), step["findings"][0], first_view[name] if step["highlights"] else None)
        for name, step in (grave or ranked)[:_RISKS]
    ]


def recommended(result: Record) -> str | None:
    """Return the name of the design to recommend.

    It is the first with a bound, since a scenario leads with what matters, or else the cheapest.
    """
    found = {name: design for name, design in result["designs"].items() if design["status"] in ("optimal", "feasible")}
    bounded = (name for name, design in found.items() if design["lower_bound"] is not None)
    return next(bounded, min(found, key=lambda name: found[name]["cost"], default=None))


def benefits(result: Record, design: str) -> list[tuple[str, str, str]]:
    """Return the name, today's value and the value with the design, of each figure that a signer knows."""

    def cell(step: Record, key: str, unit: Record) -> str:
        value = step.get("values", {}).get(key)
        is_approximate = value is not None and step["status"] != "exact"
        return f"about {shown(value, unit)}" if is_approximate else shown(value, unit)

    rows = []
    for name, after in result["designs"][design]["metrics"].items():
        before = result["metrics"].get(name, {})
        for key, unit in after.get("units", {}).items():
            if unit["verdict"] and after["values"].get(key) is not None:
                label = f"{title_of(name, after)}: {header_of(key, after['units'])}"
                rows.append((label, cell(before, key, unit), cell(after, key, unit)))
    return rows


def spend_by_year(design: Record) -> list[tuple[int, str]]:
    """Return each year and its spend, or nothing if the plan has no years. What has no year is paid in the first."""
    rows = [*design["added"], *design.get("upgrades", ())]
    last = max((row.get("year", 0) for row in rows), default=0)
    return [
        (year, price(design, sum(row["cost"] for row in rows if row.get("year", 1) == year)))
        for year in range(1, last + 1)
    ]


def main_assumptions(result: Record) -> tuple[list[str], int]:
    """Return the first few assumptions, and the number of the other assumptions and the warnings.

    Those of the recommended design come first, and then those of the gravest findings.
    """
    steps = [step for _, step in by_concern(result)]
    if design := recommended(result):
        steps.insert(0, result["designs"][design])
    notes = list(dict.fromkeys(note for step in steps for note in step["assumptions"]))[:_ASSUMPTIONS]
    users = {note: names for names, note in assumptions_of(result)}
    others = len(users) - len(notes) + len(result["warnings"])
    return [f"{users[note]}: {note}" for note in notes], others
