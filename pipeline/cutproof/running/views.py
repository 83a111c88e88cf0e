"""Typed views of a result's steps, for Python programs and notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from cutproof.model.network import Network
from cutproof.plugin.metric import Chart, Series
from cutproof.presentation import summary
from cutproof.presentation.purchases import purchases
from cutproof.presentation.text import grid, shown, visible

_ROWS_SHOWN = 30
"""About a screenful of a notebook."""


class Table(list[dict[str, Any]]):
    """A list of rows, each a dict. `units` says how its columns are shown."""

    units: Mapping[str, Any] = {}

    def _in(self, units: Mapping[str, Any]) -> Table:
        self.units = units
        return self

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pd.DataFrame(self)

    def _repr_html_(self) -> str:
        header, rows = grid(self[:_ROWS_SHOWN], self.units)
        lines = ["".join(f"<th>{escape(name)}</th>" for name in header)]
        lines += ["".join(f"<td>{escape(text)}</td>" for text, _ in row) for row in rows]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        html = f"<table>{body}</table>"
        if len(self) > _ROWS_SHOWN:
            html += f"<p>… and {len(self) - _ROWS_SHOWN:,} more rows</p>"
        return html


def paragraph(title: str, sentences: Iterable[str]) -> str:
    """Return a paragraph of HTML that opens with its title in bold."""
    return f"<p><b>{escape(visible(title))}.</b> {escape(visible(' '.join(sentences)))}</p>"


class _Step:
    def __init__(self, name: str, step: Mapping[str, Any]) -> None:
        self._step = step
        self.id = name
        self.status: str = step["status"]
        self.error: str | None = step["error"]
        self.seconds: float = step["seconds"]
        self.values: dict[str, Any] = step["values"]
        self.findings: list[str] = step["findings"]
        self.assumptions: list[str] = step["assumptions"]
        self.tables = {key: Table(rows)._in(step.get("units", {})) for key, rows in step["tables"].items()}
        self.charts = [_chart(chart) for chart in step["charts"]]


def _chart(stored: Mapping[str, Any]) -> Chart:
    series = [Series(one["name"], one["x"], one["y"]) for one in stored["series"]]
    settings = {key: value for key, value in stored.items() if key in Chart.__dataclass_fields__ and key != "series"}
    return Chart(series=series, **settings)


class Measurement(_Step):
    """A metric's `status`, `values`, `tables`, `charts`, `findings` and `assumptions`."""

    def __repr__(self) -> str:
        values = ", ".join(f"{key} = {shown(self.values[key])}" for key in self._step["headline"])
        return f"<{self.id}, {self.status}: {values}>"

    def _repr_html_(self) -> str:
        return paragraph(summary.title_of(self.id, self._step), summary.metric_findings(self._step))


class DesignResult(_Step):
    """A design's `status`, `cost`, `lower_bound` and `gap`; what it buys; its `network`, and the `metrics` on that.

    `network` is None where there is no design, and in a result that was read from a file.
    """

    def __init__(self, name: str, step: Mapping[str, Any], network: Network | None) -> None:
        super().__init__(name, step)
        self.network = network
        self.cost: float | None = step["cost"]
        self.lower_bound: float | None = step["lower_bound"]
        self.gap: float | None = step["gap"]
        self.added = Table(step["added"])
        self.upgrades = Table(step.get("upgrades", ()))
        self.removed: list[str] = step.get("removed", [])
        self.metrics = {key: Measurement(key, metric) for key, metric in step["metrics"].items()}

    def __repr__(self) -> str:
        if self.cost is None:
            return f"<{self.id}, {self.status}>"
        return f"<{self.id}, {self.status}: {summary.price(self._step, self.cost)}>"

    def _repr_html_(self) -> str:
        bought = purchases(self._step)
        html = paragraph(self.id, summary.design_sentences(self._step))
        if bought.rows:
            html += Table([*bought.rows, bought.total])._in(bought.units)._repr_html_()
        if self.network:
            html += self.network._repr_svg_()
        return html
