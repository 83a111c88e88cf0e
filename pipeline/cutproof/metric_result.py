"""What a metric returns: numbers, tables, sentences, and charts and map highlights as data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

Table = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float | None]


@dataclass(frozen=True)
class Chart:
    """Lines, steps or points over numeric `x`, or bars over named `x`. `errors` are ± on each series."""

    title: str
    series: Sequence[Series]
    _: KW_ONLY
    kind: Literal["line", "step", "scatter", "bar"] = "line"
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    errors: Sequence[Sequence[float | None]] = ()


@dataclass(frozen=True)
class Highlight:
    """A view of the map, by id: elements shown as failed, and elements merely pointed out."""

    title: str
    _: KW_ONLY
    failed_links: Sequence[str] = ()
    failed_nodes: Sequence[str] = ()
    links: Sequence[str] = ()
    nodes: Sequence[str] = ()


@dataclass(frozen=True)
class MetricResult:
    """`findings` are plain sentences that open the report. `assumptions` are printed beside them."""

    values: Mapping[str, Any]
    _: KW_ONLY
    status: Literal["exact", "bounded", "estimated"] = "exact"
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    highlights: Sequence[Highlight] = ()
