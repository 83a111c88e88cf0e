"""What a metric returns: numbers, tables, sentences, and charts and map highlights as data."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any, Literal

from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters
from cutproof.presentation.units import Unit, UnitKind

Table = Sequence[Mapping[str, Any]]
Units = Mapping[str, Unit | UnitKind]
_NAMESPACES = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'


@dataclass(frozen=True)
class Series:
    """One line, or one set of bars, in a Chart. A `y` of None leaves a gap."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float | None]


@dataclass(frozen=True)
class Chart:
    """Lines, steps or points over numeric `x`, or bars over named `x`. `errors` are ± on each series.

    A `band` chart has lines with no markers, and shades between its last two.
    """

    title: str
    series: Sequence[Series]
    _: KW_ONLY
    kind: Literal["line", "step", "scatter", "bar", "band"] = "line"
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    errors: Sequence[Sequence[float | None]] = ()
    x_unit: UnitKind | None = None
    y_unit: UnitKind | None = None

    def _repr_svg_(self) -> str:
        """Return the chart as SVG, which is how Jupyter shows it."""
        from cutproof.presentation.charts import draw

        return draw(asdict(self), self.title).replace("<svg", f"<svg {_NAMESPACES}", 1)


@dataclass(frozen=True)
class Highlight:
    """A view of the map, by id: elements shown as failed, and elements merely pointed out.

    A disk is a longitude and latitude, or an x and y, and a radius.
    """

    title: str
    _: KW_ONLY
    failed_links: Sequence[str] = ()
    failed_nodes: Sequence[str] = ()
    links: Sequence[str] = ()
    nodes: Sequence[str] = ()
    disks: Sequence[tuple[float, float, float]] = ()


@dataclass(frozen=True)
class LinkLoads:
    """Loads for the map to colour by. By link id, each is a pair: from source to target, and back.

    `intact` is with nothing failed, and `worst` the highest over the failures that were tried, if any were.
    """

    routing: str
    intact: Mapping[str, Sequence[float]]
    worst: Mapping[str, Sequence[float]] | None = None


@dataclass(frozen=True)
class MetricResult:
    """`findings` are plain sentences that open the report. `assumptions` are printed beside them.

    `title` heads them in plain words. `concern`, from 0 to 1, orders them: it is about the share of the demand that
    one failure puts at risk.

    `honours` names the features of a network that the result follows, or that have no bearing on it: `routing_rules`,
    `exits`, `lag_members`, `fibre` and `counters`. For any other that the network has, the core adds an assumption.
    `no_transit` names that one of the routing rules alone.
    `failure_kinds` says, by table, which kind of element its rows name, under `failed` or else `id`.
    `units` says what the values and the columns are, by key, beyond what the Metric declares.
    """

    values: Mapping[str, Any]
    _: KW_ONLY
    status: Literal["exact", "bounded", "estimated"] = "exact"
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    highlights: Sequence[Highlight] = ()
    title: str = ""
    concern: float = 0.0
    honours: Collection[str] = ()
    loads: LinkLoads | None = None
    failure_kinds: Mapping[str, str] = field(default_factory=dict)
    units: Units = field(default_factory=dict)


@dataclass(frozen=True)
class Metric:
    """A function of a network.

    `headline` names the values to set side by side before and after a design; by default, all numbers.
    Without `needs_network`, a scenario that has no network passes an empty one. `units` says what its values and
    columns are, by key.
    """

    name: str
    compute: Callable[[Network, Any], MetricResult]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    check: Callable[[Network, Any], None] | None = None
    headline: tuple[str, ...] = ()
    needs_network: bool = True
    units: Units = field(default_factory=dict, compare=False)
    replaceable: bool = False

    def headline_of(self, values: Mapping[str, Any]) -> list[str]:
        """Return the keys of those of the values that are headlines."""
        numbers = [key for key, value in values.items() if isinstance(value, int | float)]
        return [key for key in self.headline or numbers if key in values]
