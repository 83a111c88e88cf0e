"""Path protection by dispersity routing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from pydantic import Field, model_validator

from cutproof import (
    Chart,
    Highlight,
    InputError,
    Metric,
    MetricResult,
    Network,
    NodeId,
    Parameters,
    Rate,
    Series,
    Share,
)
from cutproof_plugins import arrays
from cutproof_plugins.metrics.routing.protection_routes import Disjoint, ProtectionRoutes, find_routes
from cutproof_plugins.unused import without_effect
from cutproof_plugins.wording import amount, count, percent
from cutproof_solvers.failures import protection
from cutproof_solvers.failures.protection import exactly
from cutproof_solvers.runtime.clock import Clock

MAX_PATHS = 128
MAX_UNEQUAL_PATHS = 14
"""Each further path of a different bandwidth can double the outcomes."""
_CURVE_ROWS = 400
"""A chart shows no more steps than this."""


class Event(Parameters):
    fail: int | None = Field(None, ge=1, description="The number of a path that fails, from 1.")
    repair: int | None = Field(None, ge=1, description="The number of a path that is repaired.")

    @model_validator(mode="after")
    def _one(self) -> Event:
        if (self.fail is None) == (self.repair is None):
            raise ValueError("an event is either `fail: N` or `repair: N`")
        return self


class Settings(Parameters):
    paths: int | None = Field(None, ge=1, le=MAX_PATHS, description="n. Leave it out to have it sized.")
    protection_paths: int = Field(0, ge=0, description="k, held in reserve; 0 spreads the load over all paths.")
    reserved_bandwidth: Rate = Field(description="R, the bandwidth that the connection must keep.")
    path_bandwidth: Rate | list[Rate] | None = Field(None, description="B, for all paths or for each.")
    path_failure_probability: Share | list[Share] | None = Field(None, description="ρ, for all paths or for each.")
    source: NodeId | None = Field(None, description="With `target`: route the paths across the network.")
    target: NodeId | None = None
    disjoint: Disjoint = Field("link", description="What two routes may not share.")
    events: list[Event] = Field([], description="Failures and repairs, after each of which the allocation is listed.")
    availability_target: Share | None = Field(
        None, description="Find the n and B that meet this with the least capacity."
    )
    outage_target: Share | None = Field(None, description="The same, as an outage probability.")
    max_paths: int = Field(16, ge=1, le=64, description="The largest n that sizing may choose.")
    time_limit: float = Field(60, gt=0, description="Seconds, to find risk-group-disjoint routes.")

    @property
    def allowed_outage(self) -> float | None:
        return self.outage_target if self.availability_target is None else float(1 - exactly(self.availability_target))

    @model_validator(mode="after")
    def _consistent(self) -> Settings:
        if fault := next(self._faults(), None):
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        """Yield a message for each way in which the settings contradict one another."""
        lists = {
            name: value
            for name in ("path_bandwidth", "path_failure_probability")
            if isinstance(value := getattr(self, name), list)
        }
        routed = self.source is not None
        sized = self.allowed_outage is not None
        if routed != (self.target is not None) or (routed and self.source == self.target):
            yield "give both `source` and `target`, and let them differ"
        if routed == (self.path_failure_probability is not None):
            yield "give `path_failure_probability`, or `source` and `target` on a network"
        if self.availability_target is not None and self.outage_target is not None:
            yield "give one of `availability_target` and `outage_target`"
        if sized and (routed or lists):
            yield "sizing needs one `path_failure_probability` for all paths"
        if self.paths is None and not sized:
            yield "give `paths`, or a target to size them for"
        if self.paths is None and self.path_bandwidth is not None:
            yield "sizing chooses `path_bandwidth`; leave it out, or give `paths` too"
        if self.path_bandwidth is None and not (routed or sized):
            yield "give `path_bandwidth`"
        most_paths = self.paths or self.max_paths
        if self.protection_paths >= most_paths:
            yield f"protection_paths must be fewer than the {most_paths} paths"
        if any(len(value) != self.paths for value in lists.values()):
            yield f"{' and '.join(lists)} must have one entry for each path"
        paths = self.paths or 0
        if (routed or "path_bandwidth" in lists) and paths > MAX_UNEQUAL_PATHS:
            yield f"paths of unequal bandwidth number at most {MAX_UNEQUAL_PATHS}"
        if any((event.fail or event.repair or 0) > paths for event in self.events):
            yield "an event names a path beyond `paths`"

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        if self.source is None:
            yield from without_effect(self, "disjoint", "time_limit", because="there are no ends to route between")
        if self.paths is not None:
            yield from without_effect(self, "max_paths", because="`paths` is given")


def _each(value: Any, paths: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * paths


def path_protection(network: Network, settings: Settings) -> MetricResult:
    """The availability of a connection that is spread over n paths, given as figures or routed on the network."""
    reserved = exactly(settings.reserved_bandwidth)
    reserve = settings.protection_paths
    tables: dict[str, list[dict[str, Any]]] = {}
    findings: list[str] = []
    assumptions: list[str] = []
    views = []
    values: dict[str, Any] = {}
    paths = settings.paths or 0
    widths = [exactly(width) for width in _each(settings.path_bandwidth, paths) if width is not None]
    if settings.allowed_outage is not None:
        options = _sizes(settings)
        tables["sizing"] = [
            {"paths": n, "path_bandwidth": float(b), "capacity": float(n * b), "outage_probability": math.exp(log)}
            for n, b, log in options
        ]
        fitting = [(number * width, number, width) for number, width, _ in options if settings.paths in (None, number)]
        if not fitting:
            raise InputError(
                f"no bandwidth meets the target on {settings.paths or f'up to {settings.max_paths}'} paths",
                fix="Allow more paths.",
            )
        _, paths, width = min(fitting)
        widths = widths or [width] * paths
        values = {"sized_paths": paths, "sized_path_bandwidth": float(width)}
        findings.append(
            f"The least capacity that meets the target is {count(paths, 'path')} of {amount(float(width))} each."
        )

    if settings.source is not None and settings.target is not None:
        routes = find_routes(
            network, (settings.source, settings.target), paths, settings.disjoint, Clock(settings.time_limit)
        )
        risks = routes.risks
        assumptions = list(network.failure_data.assumptions)
        if not widths:
            capacity, notes = arrays.filled_capacities(network)
            widths = [exactly(capacity[path].min()) for path in routes.paths]
            assumptions = assumptions + notes
        tables["routes"] = _route_rows(network, settings.source, routes, widths, reserve)
        everything = [link for row in tables["routes"] for link in row["links"]]
        views.append(Highlight("Protected routes", links=everything, nodes=[settings.source, settings.target]))
    else:
        risks = [(down, 1 << i) for i, down in enumerate(_each(settings.path_failure_probability, paths))]

    steps = {k: protection.outage_steps(widths, k, protection.outcomes(widths, k, risks)) for k in sorted({0, reserve})}
    capacity_sum = sum(widths)
    log = protection.log_outage(steps[reserve], reserved)
    feasible = reserved <= protection.usable(widths, reserve)
    log = log if feasible else 0.0
    up = math.exp(protection.log_sum(step for most, step in steps[reserve] if reserved <= most))
    # Of the two ways to the availability, the one that subtracts less keeps more digits.
    values = {
        "outage_probability": math.exp(log),
        "availability": up if log > -1 else -math.expm1(log),
        "utilisation": float(reserved / capacity_sum) if capacity_sum else None,
        "minus_log_outage": 0.0 - log,
        "usable": feasible,
    } | values
    between = f" from {settings.source} to {settings.target}" if settings.source else ""
    subject = f"{amount(float(reserved))} reserved over {count(paths, 'path')}{between} (mechanism {reserve})"
    if feasible:
        used = percent(float(reserved / capacity_sum))
        findings.append(f"{subject} is out with probability {math.exp(log):.4g}, and uses {used} of their capacity.")
    else:
        usable = amount(float(protection.usable(widths, reserve)))
        findings.append(f"{subject} does not fit: the working paths carry {usable}.")
    tables["curve"] = [row for k in steps for row in _curve(k, steps[k], capacity_sum)]
    if settings.events:
        tables["allocation"] = list(_allocations(settings, widths, reserved))
    chart = _chart(tables["curve"], list(steps))
    return MetricResult(
        values, tables=tables, findings=findings, assumptions=assumptions, charts=[chart], highlights=views
    )


def _chart(curve: list[dict[str, Any]], mechanisms: list[int]) -> Chart:
    series = []
    for mechanism in mechanisms:
        rows = [row for row in curve if row["mechanism"] == mechanism]
        utilisations = [row["utilisation"] for row in rows]
        series.append(Series(f"mechanism {mechanism}", utilisations, [row["nines"] for row in rows]))
    return Chart(
        "Availability against utilisation",
        series,
        kind="step",
        x_label="utilisation",
        x_unit="share",
        y_label="nines of availability",
    )


def _route_rows(
    network: Network, source: str, routes: ProtectionRoutes, widths: list[Fraction], reserve: int
) -> list[dict[str, Any]]:
    """Return a row for each routed path. The last `reserve` of them are held in reserve."""
    heads = arrays.graph_of(network).heads
    rows = []
    for i, path in enumerate(routes.paths):
        chances = (down for down, mask in routes.risks if mask >> i & 1)
        log_up = sum(math.log1p(-down) if down < 1 else -math.inf for down in chances)
        rows.append(
            {
                "path": i + 1,
                "role": "reserve" if i >= len(routes.paths) - reserve else "working",
                "bandwidth": float(widths[i]),
                "failure_probability": -math.expm1(log_up),
                "nodes": [source, *arrays.node_ids(network, heads[path])],
                "links": arrays.link_ids(network, [arc >> 1 for arc in path]),
            }
        )
    return rows


def _sizes(settings: Settings) -> list[tuple[int, Fraction, float]]:
    assert isinstance(settings.path_failure_probability, float) and settings.allowed_outage is not None
    reserved = exactly(settings.reserved_bandwidth)
    most = settings.paths or settings.max_paths
    return list(
        protection.sizes(
            reserved, settings.path_failure_probability, settings.protection_paths, most, settings.allowed_outage
        )
    )


def _curve(mechanism: int, steps: list[tuple[Fraction, float]], capacity: Any) -> list[dict[str, Any]]:
    """Return a row for each step of the outage, which holds above `utilisation` and up to `up_to`."""
    rows: list[dict[str, Any]] = []
    log = protection.NEVER
    start = Fraction(0)
    for most, step in steps:
        if most > 0:
            span = {"mechanism": mechanism, "utilisation": float(start / capacity), "up_to": float(most / capacity)}
            rows.append(
                span
                | {"outage_probability": math.exp(log), "availability": -math.expm1(log), "nines": -log / math.log(10)}
            )
        log = protection.log_sum([log, step])
        start = most
    if rows:
        rows.append(
            {
                "mechanism": mechanism,
                "utilisation": float(start / capacity),
                "up_to": None,
                "outage_probability": 1.0,
                "availability": 0.0,
                "nines": 0.0,
            }
        )
    # A long curve is thinned, and keeps its last row.
    stride = len(rows) // _CURVE_ROWS + 1
    return rows[:-1:stride] + rows[-1:]


def _allocations(settings: Settings, widths: list[Fraction], reserved: Fraction) -> Iterator[dict[str, Any]]:
    failed: set[int] = set()
    for event in [None, *settings.events]:
        if event is None:
            name = "start"
        elif event.fail:
            failed.add(event.fail - 1)
            name = f"path {event.fail} fails"
        else:
            failed.discard((event.repair or 0) - 1)
            name = f"path {event.repair} is repaired"
        carried = protection.allocation(widths, settings.protection_paths, reserved, failed)
        shares = {f"path_{i + 1}": float(carried[i]) if carried else 0.0 for i in range(len(widths))}
        yield {"event": name, "in_service": carried is not None} | shares


def check(network: Network, settings: Settings) -> None:
    if settings.source is not None:
        arrays.need_failure_data(network)
        if settings.path_bandwidth is None:
            arrays.filled_capacities(network)


METRIC = Metric(
    "path_protection",
    path_protection,
    Settings,
    check=check,
    needs_network=False,
    headline=("outage_probability", "utilisation"),
)
