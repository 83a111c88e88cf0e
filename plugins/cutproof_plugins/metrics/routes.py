"""Each demand's delay under IGP routing, intact and after any single failure."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cutproof import InputError, Metric, MetricResult, Network, Parameters, listed, progress
from cutproof_plugins import arrays
from cutproof_plugins.arrays import Kind
from cutproof_plugins.wording import count
from cutproof_solvers.routing.delays import Delays, delays_to
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.threads import threaded

MS_PER_KM = 0.005
_MOST_ROWS = 20_000


class Settings(Parameters):
    failures: list[Kind] = Field(["link", "node", "risk_group"], description="The kinds of element that fail.")
    time_limit: float = Field(300, gt=0, description="Seconds, after which the worst so far is reported.")


def link_delays(network: Network) -> tuple[Floats, list[str]]:
    """In ms, with NaN for a link that has no delay and no length; and what was assumed."""
    stated = np.array([link.delay for link in network.links], float)
    derived = np.isnan(stated) & ~np.isnan(network.lengths)
    notes = ["A link with no stated delay takes 5 µs for each km.", *network.geometry.assumptions]
    return np.where(derived, MS_PER_KM * network.lengths, stated), notes if derived.any() else []


def routes(network: Network, settings: Settings) -> MetricResult:
    """Each demand's delay on the slowest of its equal-cost paths: intact, and at its worst over single failures."""
    graph, traffic, clock = arrays.graph_of(network), arrays.traffic_of(network), Clock(settings.time_limit)
    (weight, assumptions), (delay, more) = arrays.weights(network), link_delays(network)
    elements = arrays.elements_of(network, settings.failures)
    failures, targets = arrays.element_items(network).pick(elements), traffic.targets.tolist()

    def toward(target: int) -> tuple[Floats, bool]:
        in_time = not clock.expired
        found = delays_to(graph, weight, delay, target, failures if in_time else failures.pick(()))
        offered = traffic.send * traffic.receive[target] * (np.arange(graph.nodes) != target)
        listed_here = slice(traffic.start[target], traffic.start[target + 1])
        offered = offered + np.bincount(traffic.source[listed_here], traffic.volume[listed_here], graph.nodes)
        return _demand_columns(found, np.flatnonzero(offered), target, offered), in_time

    tally, finished = _Tally(), True
    for i, (columns, in_time) in enumerate(threaded(toward, targets)):
        progress(f"{i:,} of {len(targets):,} targets")
        tally.add(columns)
        finished &= in_time
    slowest = tally.slowest()
    rows = [_row(network, elements, column) for column in slowest.T.tolist()]
    values: dict[str, Any] = tally.values() | {"worst_failure": rows[0]["worst_failure"] if rows else []}
    cause = [elements[int(slowest[5, 0])]] if values["worst_failure"] else []
    findings = _findings(network, rows, values, cause)
    if not finished:
        values |= {"worst_delay_ms_lower": values["worst_delay_ms"], "worst_delay_ms_upper": float(delay.sum())}
        findings.append("The time limit left some failures untried, so the worst delay may be higher.")
    return MetricResult(
        values,
        status="exact" if finished else "bounded",
        tables={"demands": rows},
        findings=findings,
        assumptions=[*assumptions, *more],
        highlights=[arrays.failure_view(network, "The failure that delays most", cause)] if cause else [],
        title="Delay",
    )


def _demand_columns(found: Delays, sources: Ints, target: int, offered: Floats) -> Floats:
    """A column for each demand: source, target, volume, and then the fields of Delays."""
    return np.array([sources, np.full(len(sources), target), offered[sources], *(field[sources] for field in found)])


class _Tally:
    """Sums over all the demands, and the columns of the slowest ones."""

    def __init__(self) -> None:
        self._kept = [np.empty((7, 0))]
        self._size = self._unreachable = self._parted = 0
        self._volume = self._weighted = self._intact = 0.0

    def add(self, columns: Floats) -> None:
        reachable = np.isfinite(columns[3])
        _, _, volume, intact, _, _, parted = columns = columns[:, reachable]
        self._unreachable += int((~reachable).sum())
        self._parted += int((parted > 0).sum())
        self._volume += volume.sum()
        self._weighted += volume @ intact
        self._intact = max(self._intact, intact.max(initial=0))
        self._kept.append(columns)
        self._size += len(volume)
        if self._size > 10 * _MOST_ROWS:
            self._kept, self._size = [self.slowest()], _MOST_ROWS

    def slowest(self) -> Floats:
        columns = np.concatenate(self._kept, axis=1)
        return columns[:, np.argsort(-columns[4], kind="stable")[:_MOST_ROWS]]

    def values(self) -> dict[str, Any]:
        return {
            "worst_delay_ms": float(self.slowest()[4].max(initial=0)),
            "delay_ms": self._intact,
            "mean_delay_ms": self._weighted / (self._volume or 1),
            "demands_parted": self._parted,
            "demands_without_path": self._unreachable,
        }


def _row(network: Network, elements: list[int], column: list[float]) -> dict[str, Any]:
    source, target, volume, intact, worst, cause, parted = column
    return {
        "source": network.nodes[int(source)].id,
        "target": network.nodes[int(target)].id,
        "volume": volume,
        "delay_ms": intact,
        "worst_delay_ms": worst,
        "worst_failure": arrays.element_ids(network, [elements[int(cause)]] if cause >= 0 else []),
        "parted_by": int(parted),
    }


def _findings(network: Network, rows: list[dict[str, Any]], values: dict[str, Any], cause: list[int]) -> list[str]:
    findings = [f"With nothing failed, the slowest demand takes {values['delay_ms']:.3g} ms one way."]
    if cause:
        top = rows[0]
        findings.append(
            f"With {arrays.failure_text(network, cause)} down, {top['source']}→{top['target']} "
            f"takes {top['worst_delay_ms']:.3g} ms in place of {top['delay_ms']:.3g}."
        )
    if values["demands_parted"]:
        parted = count(values["demands_parted"], "demand")
        findings.append(f"A single failure can leave {parted} with no path, which these delays leave out.")
    if values["demands_without_path"]:
        findings.append(f"No path at all serves {count(values['demands_without_path'], 'demand')}.")
    return findings


def _check(network: Network, _: Settings) -> None:
    arrays.need_weights(network)
    if len(bare := np.flatnonzero(np.isnan(link_delays(network)[0]))):
        cause = f"there is no delay, length or coordinates for {listed(arrays.link_ids(network, bare), 4)}"
        raise InputError(cause, fix="Add a `delay` column, or `defaults: {link: {delay: 1}}`.")


METRIC = Metric("routes", routes, Settings, check=_check, headline=("worst_delay_ms", "delay_ms"), replaceable=True)
