"""Each demand's delay, intact and after any single failure (N-1)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from cutproof import FailureKindName, Metric, MetricResult, Network, Parameters, RoutingName, progress, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import USUAL_KINDS, failures_field, idle_failures
from cutproof_plugins.metrics.scope import with_fixed_exits_said
from cutproof_plugins.routing.routers import routers_of, routing_assumptions, routing_field
from cutproof_plugins.wording import count
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats

_MOST_ROWS = 20_000
"""The table keeps the slowest demands."""


class _Delays(NamedTuple):
    """The rows of a block from `Router.delays`, which has a column for each demand.

    `cause` is the failure that gives the `worst` delay, or −1. `parted` counts those that leave no path.
    """

    source: Floats
    target: Floats
    volume: Floats
    intact: Floats
    worst: Floats
    cause: Floats
    parted: Floats


class Settings(Parameters):
    failures: list[FailureKindName] = failures_field(USUAL_KINDS)
    routing: RoutingName = routing_field()
    time_limit: float = Field(300, gt=0, description="Seconds, after which the worst so far is reported.")

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_failures(self, network, self.failures)


def routes(network: Network, settings: Settings) -> MetricResult:
    """Each demand's delay on the slowest of its ECMP paths: intact, and at its worst over single failures (N-1)."""
    delay, assumptions = arrays.link_delays(network)
    failures = FailureSet(network, settings.failures)
    clock = Clock(settings.time_limit)
    routers = [router for _, router in routers_of(settings.routing, network)]
    tally = _Tally()
    finished = True
    of_all_matrices = []
    for at, router in enumerate(routers):
        share = clock.share(1 / (len(routers) - at))
        for i, (columns, in_time) in enumerate(router.delays(delay, failures.states.down, share)):
            progress(f"{i:,} of {len(network.nodes):,} targets")
            finished &= in_time
            if at == 0:  # The mean is that of the first matrix.
                tally.weigh(columns)
            if len(routers) == 1:
                tally.add(columns)
            else:
                of_all_matrices.append(columns)
    if of_all_matrices:
        tally.add(_highest_by_ends(np.concatenate(of_all_matrices, axis=1)))
    slowest = tally.slowest()
    names = arrays.end_ids(network)
    rows = [_row(failures, names, column) for column in slowest.T.tolist()]
    values: dict[str, Any] = tally.values() | {"worst_failure": rows[0]["worst_failure"] if rows else []}
    cause = [int(_Delays(*slowest).cause[0])] if values["worst_failure"] else []
    findings = _findings(failures, rows, values, cause)
    if not finished:
        values |= {"worst_delay_ms_lower": values["worst_delay_ms"], "worst_delay_ms_upper": float(delay.sum())}
        findings.append("The time limit left some failures untried, so the worst delay may be higher.")
    return MetricResult(
        values,
        status="exact" if finished else "bounded",
        tables={"demands": rows},
        findings=with_fixed_exits_said(findings, network, settings.routing),
        assumptions=[*routing_assumptions(settings.routing, network), *assumptions],
        honours=[*routing_model(settings.routing).honours, "lag_members"],
        highlights=[failures.view("The failure that delays most", cause)] if cause else [],
        title="Delay",
    )


def _highest_by_ends(columns: Floats) -> Floats:
    """Return one column for each source and target, with the highest figures that any matrix gives them."""
    given = _Delays(*columns)
    ends, pair = np.unique([given.source, given.target], axis=1, return_inverse=True)
    pair = pair.ravel()
    highest = np.full((len(columns), ends.shape[1]), -np.inf)
    np.maximum.at(highest.T, pair, columns.T)
    # The cause goes with the worst delay.
    merged = _Delays(*highest)
    attains = given.worst == merged.worst[pair]
    merged.cause[pair[attains]] = given.cause[attains]
    return highest


def _reachable(columns: Floats) -> Floats:
    """Return the columns of the demands that have a path with nothing failed."""
    return columns[:, np.isfinite(_Delays(*columns).intact)]


class _Tally:
    """Sums over all the demands, and the columns of the slowest ones."""

    def __init__(self) -> None:
        self._kept = [np.empty((len(_Delays._fields), 0))]
        self._size = 0
        self._unreachable = 0
        self._parted = 0
        self._volume = 0.0
        self._weighted = 0.0
        self._intact = 0.0

    def weigh(self, columns: Floats) -> None:
        """Count these demands toward the mean delay."""
        delays = _Delays(*_reachable(columns))
        self._volume += delays.volume.sum()
        self._weighted += float(delays.volume @ delays.intact)

    def add(self, columns: Floats) -> None:
        """Count these demands toward all the other values, and keep those that may be among the slowest."""
        reachable = _reachable(columns)
        delays = _Delays(*reachable)
        self._unreachable += columns.shape[1] - reachable.shape[1]
        self._parted += int((delays.parted > 0).sum())
        self._intact = max(self._intact, delays.intact.max(initial=0))
        self._kept.append(reachable)
        self._size += reachable.shape[1]
        if self._size > 10 * _MOST_ROWS:  # Sorting only now and then keeps both time and memory small.
            self._kept = [self.slowest()]
            self._size = _MOST_ROWS

    def slowest(self) -> Floats:
        """Return the columns of the demands with the highest worst delay, in that order."""
        columns = np.concatenate(self._kept, axis=1)
        return columns[:, np.argsort(-_Delays(*columns).worst, kind="stable")[:_MOST_ROWS]]

    def values(self) -> dict[str, Any]:
        return {
            "worst_delay_ms": float(_Delays(*self.slowest()).worst.max(initial=0)),
            "delay_ms": self._intact,
            "mean_delay_ms": self._weighted / (self._volume or 1),
            "demands_parted": self._parted,
            "demands_without_path": self._unreachable,
        }


def _row(failures: FailureSet, names: list[str], column: list[float]) -> dict[str, Any]:
    source, target, volume, intact, worst, cause, parted = column
    failure = [int(cause)] if cause >= 0 else []
    return {
        "source": names[int(source)],
        "target": names[int(target)],
        "volume": volume,
        "delay_ms": intact,
        "worst_delay_ms": worst,
        "worst_failure": failures.ids(failure),
        **failures.kind_column(failure),
        "parted_by": int(parted),
    }


def _findings(failures: FailureSet, rows: list[dict[str, Any]], values: dict[str, Any], cause: list[int]) -> list[str]:
    findings = [f"With nothing failed, the slowest demand takes {values['delay_ms']:.3g} ms one way."]
    if cause:
        top = rows[0]
        findings.append(
            f"With {failures.text(cause)} down, {top['source']}→{top['target']} "
            f"takes {top['worst_delay_ms']:.3g} ms in place of {top['delay_ms']:.3g}."
        )
    if values["demands_parted"]:
        parted = count(values["demands_parted"], "demand")
        findings.append(f"A single failure can leave {parted} with no path, which these delays leave out.")
    if values["demands_without_path"]:
        findings.append(f"No path at all serves {count(values['demands_without_path'], 'demand')}.")
    return findings


METRIC = Metric(
    "routes", routes, Settings, check=arrays.need_delays, headline=("worst_delay_ms", "delay_ms"), replaceable=True
)
