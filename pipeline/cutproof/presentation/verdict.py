"""The few lines that open a report: the worst risks, and what the recommended spend buys."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from cutproof.presentation.summary import by_concern, title_of

Record = Mapping[str, Any]
_RISKS = 4
_MINUTES_PER_YEAR = 525_600


class Risk(NamedTuple):
    """`view` is the position of its highlight among those of all the metrics, if it has one."""

    title: str
    text: str
    view: int | None


def risks(result: Record) -> list[Risk]:
    ranked = [(name, step) for name, step in by_concern(result) if step["findings"]]
    grave = [(name, step) for name, step in ranked if step.get("concern")]
    counts = accumulate((len(step["highlights"]) for step in result["metrics"].values()), initial=0)
    first_view = dict(zip(result["metrics"], counts, strict=False))
    return [
        Risk(title_of(name, step), step["findings"][0], first_view[name] if step["highlights"] else None)
        for name, step in (grave or ranked)[:_RISKS]
    ]


def recommended(result: Record) -> str | None:
    """The first design with a bound, since a scenario leads with what matters; else the cheapest."""
    found = {name: design for name, design in result["designs"].items() if design["status"] in ("optimal", "feasible")}
    bounded = (name for name, design in found.items() if design["lower_bound"] is not None)
    return next(bounded, min(found, key=lambda name: found[name]["cost"], default=None))


def _percent(share: float) -> str:
    return "no capacity" if share > 1e50 else f"{100 * share:,.0f}%" if share >= 1 else f"{100 * share:.3g}%"


def _downtime(share: float) -> str:
    minutes = share * _MINUTES_PER_YEAR
    size, unit = next(
        step
        for step in ((1440, "days"), (60, "hours"), (1, "minutes"), (1 / 60, "seconds"))
        if minutes >= 2 * step[0] or step[0] < 1
    )
    return f"{minutes / size:.3g} {unit}"


_PLAIN: dict[str, tuple[str, Callable[[float], str]]] = {
    "unreliability": ("Downtime a year", _downtime),
    "survivability": ("Worst loss", lambda kept: _percent(1 - kept)),
    "worst_utilisation": ("Fullest link after a failure", _percent),
    "utilisation": ("Fullest link", _percent),
    "worst_delay_ms": ("Longest delay after a failure", lambda ms: f"{ms:.3g} ms"),
}


def benefits(result: Record, design: str) -> list[tuple[str, str, str]]:
    """For each figure that a signer knows: its name, today's value, and that with the design."""
    rows: list[tuple[str, str, str]] = []
    for name, after in result["designs"][design]["metrics"].items():
        before = result["metrics"].get(name, {}).get("values", {})
        for key, (label, worded) in _PLAIN.items():
            if key in after["headline"] and isinstance(value := after["values"][key], int | float):
                today = worded(before[key]) if isinstance(before.get(key), int | float) else "–"
                plain = label if key != "survivability" else f"{label}: {title_of(name, after).lower()}"
                repeated = any(row[0] == plain for row in rows)
                rows.append((f"{plain} ({name})" if repeated else plain, today, worded(value)))
    return rows
