"""The share of time that each demand is served: it has a route, no link on it is full, and it is quick enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cutproof import (
    Chart,
    InputError,
    Metric,
    MetricResult,
    Network,
    Percentile,
    Series,
    Share,
    Unit,
    listed,
    progress,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.routing.counted import idle_percentile, is_counted, percentile_field
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.routing.service import ServiceLevel, audited, demands_of, has_capacities, need_service_data
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.routing.traffic.counters import GuaranteedTraffic
from cutproof_plugins.routing.traffic.matrices import Matrices
from cutproof_plugins.targets import allowance_for
from cutproof_plugins.unused import without_effect
from cutproof_plugins.wording import MINUTES_PER_YEAR, count, downtime, percent
from cutproof_solvers.counters.peak_router import Unbounded
from cutproof_solvers.failures.service import CAUSES, Downtime, Sample, Served, sampled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

_VISITING_SHARE = 0.7
"""The likeliest states get this share of the time, and the rest is for the sample."""
_SECONDS_PER_ROW = 2e-5
"""It takes about so long afterwards to put one demand into the result."""
_FEW_SAMPLES = 64
"""Where the bounds are close, the sample only places the value between them."""
_MANY_SAMPLES = 20_000
"""So many states give the unvisited part of the value to about 1 %."""
_NEGLIGIBLE = 1e-13
"""Bounds within three microseconds a year are close, even if the lower one is 0."""
_CHARTED_POINTS = 200
"""A chart can show about so many steps."""
_IN_WORDS = {
    "no_path": "with no path",
    "congestion": "congested",
    "delay": "too slow",
    "rerouting": "while routing converges",
}
Row = dict[str, Any]


class Settings(ServiceLevel):
    tolerance: Share = Field(0.01, description="How near the bounds of the unavailability must be, relatively.")
    target: Share | None = Field(None, description="For the demands that state no availability_target.")
    convergence_seconds: float = Field(0, ge=0, description="How long packets are lost after a failure on the path.")
    max_states: int = Field(3_000_000, ge=1, le=20_000_000, description="The most failure states to visit.")
    time_limit: float = Field(60, gt=0, description="Seconds.")
    seed: int = Field(0, ge=0, description="By default, the scenario's.")
    guarantee: bool = Field(False, description="With counters, a link is full if any matrix that fits would fill it.")
    percentile: Percentile | None = percentile_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        if network.counters is None:
            yield from without_effect(self, "guarantee", because="the demands do not come from counters")
        if self.guarantee:
            yield from idle_percentile(network, self.routing, self.percentile)
        else:
            yield from without_effect(self, "percentile", because="only the `guarantee` looks at every interval")


def _check(network: Network, settings: Settings) -> None:
    need_service_data(network, settings)
    if settings.guarantee and network.counters and not is_counted(network, settings.routing):
        cause = f"counters give no guarantee under {settings.routing} routing, whose routes depend on the traffic"
        raise InputError(cause, fix="Use `routing: igp`.")


def service_availability(network: Network, settings: Settings) -> MetricResult:
    """How long each demand has no path, is congested or is too slow, with bounds."""
    if not (settings.guarantee and network.counters):
        return _measure(network, settings, Matrices(network, settings.routing))
    try:
        result = _measure(network, settings, GuaranteedTraffic(network, settings.routing, settings.percentile))
    except Unbounded:
        cause = "some traffic passes no counter in some interval, so there is no guarantee"
        raise InputError(cause, fix="Add the totals that enter at each node, or give `max_demand`.") from None
    lead = "These are the figures for the worst traffic that fits the counters, in each state."
    status = "bounded" if result.status == "exact" else result.status
    return replace(result, status=status, findings=[f"{result.findings[0]} {lead}", *result.findings[1:]])


def _measure(network: Network, settings: Settings, traffic: DesignTraffic) -> MetricResult:
    clock = Clock(settings.time_limit)
    served = audited(network, settings, traffic)
    rerouting = _rerouting(network, served, settings, clock)
    searching = Clock(max(clock.left - _SECONDS_PER_ROW * len(served.volume), 0.0), clock)
    tally = _likeliest_states(served, settings, searching.share(_VISITING_SHARE))
    is_close = _is_close(tally, settings.tolerance)
    size = _FEW_SAMPLES if is_close else min(_MANY_SAMPLES, max(settings.max_states, _FEW_SAMPLES))
    sample = sampled(served, tally.states, size, settings.seed, searching) if tally.unvisited else None
    figures = _Figures(network, settings, tally, sample, rerouting)
    rows = figures.demand_rows()
    missed = [row for row in rows if row["meets_target"] is False]
    values = figures.values() | {"missed_targets": len(missed)}
    status: Literal["exact", "bounded", "estimated"] = "bounded" if tally.unvisited else "exact"
    if sample and not is_close:
        status = "estimated"
        interval = [values["unavailability_lower"] + tally.unvisited * end for end in sample.interval]
        values |= {"unavailability_interval": interval, "samples": sample.size}
    avoidable = max(values["unavailability"] - values["own_site"], 0.0)
    return MetricResult(
        values,
        status=status,
        tables={"missed_targets": missed, "demands": rows, **figures.causes()},
        findings=_findings(network, values, rows, tally, is_close),
        assumptions=[*_assumptions(network, settings), *traffic.assumptions],
        charts=[figures.chart()],
        highlights=[
            arrays.failure_view(network, "The failure that costs most", costliest.failure)
            for costliest in tally.failures[:1]
        ],
        title="Service",
        honours=[*routing_model(settings.routing).honours, "lag_members", *traffic.honours],
        concern=1 if missed else min(math.sqrt(avoidable), 1),
    )


def _likeliest_states(served: Served, settings: Settings, clock: Clock) -> Downtime:
    """Return the tally of the likeliest states, once its bounds are close. Raises OutOfTime if there is none."""
    tally = Downtime(served)
    with suppress(OutOfTime):
        for visit in served.visits(settings.max_states, clock):
            tally.add(visit)
            progress(f"{tally.states:,} states, with {tally.unvisited:.2g} of the time left")
            if _is_close(tally, settings.tolerance):
                break
    if not tally.states:
        raise OutOfTime
    return tally


def _is_close(tally: Downtime, tolerance: float) -> bool:
    return tally.unvisited <= max(tolerance * float(tally.share @ tally.lower), _NEGLIGIBLE)


def _rerouting(network: Network, served: Served, settings: Settings, clock: Clock) -> Floats:
    """Return each demand's share of time lost to convergence, which each failure on its paths costs it."""
    share = settings.convergence_seconds / (60 * MINUTES_PER_YEAR)
    if not share:
        return np.zeros(len(served.volume))
    rates = network.failure_data.failures_per_year
    return np.concatenate([router.touching(served.elements.items, clock) @ rates * share for router in served.routers])


class _Figures:
    """By demand: the `lower` and `upper` bounds of the unavailability, its `estimate`, and that by cause."""

    def __init__(
        self, network: Network, settings: Settings, tally: Downtime, sample: Sample | None, rerouting: Floats
    ) -> None:
        self._network = network
        self._settings = settings
        self._tally = tally
        by_cause = tally.by_cause + (tally.unvisited * sample.by_cause if sample else 0)
        self.parts = dict(zip(CAUSES, by_cause, strict=True))
        self.parts["no_path"] = self.parts["no_path"] + self.parts["own_site"]
        self.parts["rerouting"] = rerouting
        self.lower = np.minimum(tally.lower + rerouting, 1)
        self.estimate = np.minimum(by_cause.sum(axis=0) + rerouting, 1)
        self.upper = np.minimum(self.lower + tally.unvisited, 1)

    def values(self) -> dict[str, Any]:
        """Return the figures for the average demand and for the worst."""
        share = self._tally.share
        values = {}
        for suffix, figures in (("", self.estimate), ("_lower", self.lower), ("_upper", self.upper)):
            values[f"unavailability{suffix}"] = float(share @ figures)
            values[f"worst_unavailability{suffix}"] = float(figures.max())
        values |= {cause: float(share @ part) for cause, part in self.parts.items()}
        parted = float(share @ self._tally.by_cause[:2].sum(axis=0))
        return values | {
            "no_path_lower": parted,
            "no_path_upper": parted + self._tally.unvisited,
            "states": self._tally.states,
        }

    def demand_rows(self) -> list[Row]:
        """Return a row for each demand, the worst served first."""
        network = self._network
        tally = self._tally
        demands = demands_of(network, self._settings.routing)
        own = [demand.availability_target for _, demand in demands]
        targets = [self._settings.target if target is None else target for target in own]
        allowance = allowance_for(np.array(targets, float))
        figures = {
            "unavailability": self.estimate,
            "unavailability_lower": self.lower,
            "unavailability_upper": self.upper,
        }
        figures |= {
            cause: part for cause, part in self.parts.items() if cause in ("no_path", "congestion") or part.any()
        }
        columns = {key: values.tolist() for key, values in figures.items()}
        is_met = (self.upper <= allowance).tolist()
        is_decided = ((self.upper <= allowance) | (self.lower > allowance)).tolist()
        rows = []
        for i in np.argsort(-self.estimate, kind="stable").tolist():
            matrix, demand = demands[i]
            row: Row = {"id": demand.id, "source": demand.source, "target": demand.target, "volume": demand.volume}
            row["matrix"] = matrix if network.other_demands else None
            row["priority"] = demand.priority
            row |= {key: values[i] for key, values in columns.items()}
            row["availability_target"] = targets[i]
            row["meets_target"] = is_met[i] if targets[i] is not None and is_decided[i] else None
            row["worst_failure"] = arrays.element_ids(network, tally.costliest.get(i, ()))
            row["full_links"] = [arrays.arc_text(network, arc) for arc in tally.full.get(i, ())]
            rows.append(row)
        return rows

    def causes(self) -> dict[str, list[Row]]:
        """Return the tables of the failures and of the full links that cost most."""
        network = self._network
        failures = []
        for cost, probability, failure in self._tally.failures:
            failed = arrays.element_ids(network, failure)
            unserved = cost / probability
            failures.append(
                {"failed": failed, "probability": probability, "unserved": unserved, "unavailability": cost}
            )
        by_arc = self._tally.by_arc
        full_links = []
        for arc in np.argsort(-by_arc, kind="stable")[: np.count_nonzero(by_arc)].tolist():
            link = network.links[arc // 2].id
            full_links.append({"link": link, "direction": arrays.arc_text(network, arc), "congestion": by_arc[arc]})
        return {"failures": failures, "full_links": full_links}

    def chart(self) -> Chart:
        """Return the chart of how much traffic gets each number of nines, apart from its own sites' failures."""
        own = self.parts["own_site"]
        least_known = max(self._tally.unvisited, _NEGLIGIBLE)

        def series(name: str, down: Floats) -> Series:
            worst_first = np.argsort(-down, kind="stable")
            nines = -np.log10(np.maximum(down[worst_first], least_known))
            as_good_or_better = self._tally.share[worst_first][::-1].cumsum()[::-1]
            step = math.ceil(len(worst_first) / _CHARTED_POINTS)
            x = [*nines[::step].tolist(), float(nines[-1])]
            return Series(name, x, [*as_good_or_better[step::step].tolist(), 0.0, 0.0])

        lines = [series("served", self.estimate - own), series("has a path", self.parts["no_path"] - own)]
        return Chart(
            "The traffic that gets so many nines",
            lines,
            kind="step",
            x_label="nines",
            y_label="share of the traffic",
            y_unit="share",
        )


def _findings(network: Network, values: dict[str, Any], rows: list[Row], tally: Downtime, close: bool) -> list[str]:
    own = values["own_site"]
    parts = {cause: values[cause] for cause in _IN_WORDS}
    parts["no_path"] -= own
    causes = ", ".join(f"{downtime(part)} {_IN_WORDS[cause]}" for cause, part in parts.items() if part > 0)
    lead = f"The average demand is unserved for {downtime(max(values['unavailability'] - own, 0.0))}"
    findings = [f"{lead}: {causes}." if causes else f"{lead}."]
    if own:
        findings.append(f"Apart from that, one of its own sites is down for {downtime(own)}, which no design can save.")
    if not close and tally.unvisited:
        low, high = (downtime(values[f"unavailability_{side}"]) for side in ("lower", "upper"))
        findings.append(f"The states that were visited prove only that the whole is between {low} and {high}.")
    if missed := values["missed_targets"]:
        names = (f"{row['source']}→{row['target']}" for row in rows if row["meets_target"] is False)
        findings.append(f"The target is missed for {count(missed, 'demand')}: {listed(names, 3)}.")
    if undecided := sum(row["availability_target"] is not None and row["meets_target"] is None for row in rows):
        findings.append(f"The bounds leave the target open for {count(undecided, 'demand')}; lower the tolerance.")
    if tally.failures:
        worst = rows[0]
        failure = arrays.failure_text(network, tally.failures[0].failure)
        level = percent(1 - worst["unavailability"])
        findings.append(
            f"The worst demand, {worst['source']}→{worst['target']}, gets {level}. "
            f"It costs most to have {failure} down."
        )
    return findings


def _assumptions(network: Network, settings: Settings) -> list[str]:
    notes = list(network.failure_data.assumptions)
    if settings.convergence_seconds:
        notes += network.failure_data.rate_assumptions
    if settings.max_delay_ms:
        notes += arrays.link_delays(network)[1]
    notes += routing_assumptions(settings.routing, network)
    if has_capacities(network):
        notes += arrays.installed(network)[1]
    else:
        notes.append("No link has a capacity, so none is ever congested.")
    if not network.demands:
        notes.append("With no demands, each pair of nodes sends half a unit in each direction.")
    if routing_model(settings.routing).ideal:
        notes.append("Where no routing fits, the congested demands are those of one of the best routings.")
    return notes


METRIC = Metric(
    "service_availability",
    service_availability,
    Settings,
    check=_check,
    headline=("unavailability", "worst_unavailability"),
    units={"unavailability": Unit("downtime", "unserved", verdict=True), "delay": Unit("downtime", "too slow")},
    replaceable=True,
)
