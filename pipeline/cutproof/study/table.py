"""A study's tidy table, and its means by group, built a row at a time."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cutproof.plugin.metric import Chart, Series
from cutproof.presentation.summary import design_sentences
from cutproof.study.cases import Case
from cutproof.study.worker import Record

AS_GIVEN = "(none)"
"""The `design` of the row that describes a case's network before any design."""
_AVERAGED = ("total_links", "existing_cost", "added_links", "cost", "gap", "excess")
_MOST_CHARTS = 12
"""The most charts of a study. Past this and the next two limits, a reader is better served by the table."""
_MOST_SERIES = 12
_MOST_BARS = 30


def _numbers(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {prefix + key: value for key, value in values.items() if isinstance(value, int | float)}


def _metric_cells(metrics: Mapping[str, Any]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, step in metrics.items():
        cells |= _numbers(step["values"], f"{name}.") | {f"{name}.status": step["status"]}
    return cells


def _failures(metrics: Mapping[str, Any]) -> list[str]:
    return [f"{name}: {step['error']}" for name, step in metrics.items() if step["error"]]


def case_rows(case: Case, record: Record) -> Iterator[dict[str, Any]]:
    """Yield a row for a case's network as given, and one for each of its designs."""
    start = {"case": case.number, **case.labels, "seed": case.scenario["seed"], "design": AS_GIVEN}
    if (result := record.get("result")) is None:
        yield start | {"status": "failed", "reason": record["error"]}
        return
    network = result["network"]
    start |= {"total_nodes": network["nodes"], "total_links": network["links"], "existing_cost": network.get("cost")}

    def reasons(design: str | None, metrics: Mapping[str, Any]) -> list[str]:
        return _failures(metrics) + [c["message"] for c in result["checks"] if not c["met"] and c["design"] == design]

    faults = reasons(None, result["metrics"])
    seconds = sum(step["seconds"] for step in result["metrics"].values())
    own = {"status": "failed" if faults else "done", "reason": " ".join(faults) or None, "seconds": seconds}
    yield start | own | _metric_cells(result["metrics"])
    for name, design in result["designs"].items():
        built = design["cost"] is not None
        faults = reasons(name, design["metrics"]) if built else design_sentences(design)
        row = start | {
            "design": name,
            "status": design["status"],
            "reason": " ".join(faults) or None,
            "seconds": design["seconds"],
        }
        row |= {
            "total_links": network["links"] + len(design["added"]) if built else None,
            "added_links": len(design["added"]) if built else None,
        }
        row |= {key: design[key] for key in ("cost", "lower_bound", "gap", "excess")}
        yield row | _numbers(design["values"], "design.") | _metric_cells(design["metrics"])


@dataclass(slots=True)
class _Mean:
    """Welford's running mean and variance."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def error(self) -> float | None:
        """Return half the 95 % confidence interval, by Student's t."""
        from scipy.special import stdtrit

        if self.count < 2:
            return None
        return float(stdtrit(self.count - 1, 0.975)) * math.sqrt(self.squares / (self.count - 1) / self.count)


def _chart(
    rows: list[dict[str, Any]], column: str, axis: str, series_keys: list[str], *, is_numeric: bool
) -> Chart | None:
    """Return a chart of `column` against `axis`, or None if the column is constant.

    It has a series for each combination of the `series_keys`: lines on a numeric axis, and otherwise bars.
    """
    by_series: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row[column] is not None:
            name = ", ".join(str(row[key]) if key == "design" else f"{key} {row[key]}" for key in series_keys)
            by_series.setdefault(name or column, []).append(row)
    series = []
    errors = []
    for name, points in list(by_series.items())[:_MOST_SERIES]:
        points = sorted(points, key=lambda row: row[axis]) if is_numeric else points[:_MOST_BARS]
        x = [row[axis] if is_numeric else str(row[axis]) for row in points]
        series.append(Series(name, x, [row[column] for row in points]))
        errors.append([row[f"{column}_ci95"] for row in points])
    if len({value for one in series for value in one.y}) < 2:
        return None
    kind: Any = "line" if is_numeric else "bar"
    return Chart(f"{column} by {axis}", series, kind=kind, x_label=axis, y_label=column, errors=errors)


class Summary:
    """The means of a study's rows by group.

    Designs are always kept apart, and a mean covers the rows that have the value.
    """

    def __init__(self, group_by: list[str]) -> None:
        self._keys = [*group_by, "design"]
        self._groups: dict[str, tuple[dict[str, Any], Counter[str], dict[str, _Mean]]] = {}
        self._measured = dict.fromkeys(_AVERAGED)

    def add(self, row: Mapping[str, Any], record: Record) -> None:
        for name, step in record.get("result", {}).get("metrics", {}).items():
            self._measured |= dict.fromkeys(f"{name}.{key}" for key in step["headline"])
        self._measured |= dict.fromkeys(key for key in row if key.startswith("design."))
        labels = {key: row[key] for key in self._keys}
        _, counts, means = self._groups.setdefault(json.dumps(labels), (labels, Counter(), {}))
        counts.update(["cases", "problems" if row["reason"] else "", row["status"]])
        for column in (*self._measured, "seconds"):
            if row.get(column) is not None:
                means.setdefault(column, _Mean()).add(row[column])

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for labels, counts, means in self._groups.values():
            row = labels | {"cases": counts["cases"], "problems": counts["problems"]}
            row["optimal"] = None if labels["design"] == AS_GIVEN else counts["optimal"]
            for column in (*self._measured, "seconds"):
                mean = means.get(column)
                row |= {column: mean.mean if mean else None, f"{column}_ci95": mean.error if mean else None}
            rows.append(row)
        return rows

    def charts(self) -> list[Chart]:
        """Return a chart of each measured column that varies, against the setting that has the most values."""
        # The rows that lack some columns go last, so that each design keeps its look from chart to chart.
        rows = sorted(self.rows(), key=lambda row: row["design"] == AS_GIVEN)
        varying = [key for key in self._keys if len({json.dumps(row[key]) for row in rows}) > 1]
        numeric = [key for key in varying if all(type(row[key]) in (int, float) for row in rows)]
        if numeric:
            axis = max(numeric, key=lambda key: len({row[key] for row in rows}))
        else:
            axis = varying[0] if varying else "design"
        series_keys = [key for key in varying if key != axis]
        charts = (
            _chart(rows, column, axis, series_keys, is_numeric=bool(numeric))
            for column in self._measured
            if column not in ("total_links", "existing_cost")
        )
        return [chart for chart in charts if chart][:_MOST_CHARTS]
