"""The share of time that each demand is served: it has a route, no link on it is full, and it is quick enough."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Chart, Metric, MetricResult, Network, Series, Share, Unit, listed, progress, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.routing.service import ServiceLevel, demands_of, need_service_data, served_of
from cutproof_plugins.targets import allowance_for
from cutproof_plugins.wording import MINUTES_PER_YEAR, count, downtime, percent
from cutproof_solvers.failures.service import CAUSES, Downtime, Sample, Served, sampled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

_VISITING_SHARE = 0.7
"""The rest is for the sample."""
_SECONDS_PER_ROW = 2e-5
"""About what it takes afterwards to put one demand into the result."""
_FEW_SAMPLES, _MANY_SAMPLES = 64, 20_000
"""Where the bounds are close the sample only places the value between them. Many give its last part to about 1 %."""
_NEGLIGIBLE = 1e-13
"""Three microseconds a year. Bounds this near are close, though the lower one be 0."""
_CHARTED_POINTS = 200
"""About as many steps as a chart can show."""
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


def service_availability(network: Network, settings: Settings) -> MetricResult:
    """How long each demand has no path, is congested or is too slow, with bounds."""
    clock, served = Clock(settings.time_limit), served_of(network, settings)
    rerouting = _rerouting(network, served, settings, clock)
    searching = Clock(max(clock.left - _SECONDS_PER_ROW * len(served.volume), 0.0), clock)
    tally, close = Downtime(served), False
    with suppress(OutOfTime):
        for visit in served.visits(settings.max_states, searching.share(_VISITING_SHARE)):
            tally.add(visit)
            progress(f"{tally.states:,} states, with {tally.unvisited:.2g} of the time left")
            if close := tally.unvisited <= max(settings.tolerance * float(tally.share @ tally.lower), _NEGLIGIBLE):
                break
    if not tally.states:
        raise OutOfTime
    size = _FEW_SAMPLES if close else min(_MANY_SAMPLES, max(settings.max_states, _FEW_SAMPLES))
    sample = sampled(served, tally.states, size, settings.seed, searching) if tally.unvisited else None
    found = _Figures(network, settings, tally, sample, rerouting)
    rows, values = found.demand_rows(), found.values()
    values["missed_targets"] = sum(row["meets_target"] is False for row in rows)
    if sample and not close:
        low, high = (values["unavailability_lower"] + tally.unvisited * end for end in sample.interval)
        values |= {"unavailability_interval": [low, high], "samples": sample.size}
    costliest = [failure for *_, failure in tally.failures[:1]]
    return MetricResult(
        values,
        status="exact" if not tally.unvisited else "estimated" if sample and not close else "bounded",
        tables={"missed_targets": [row for row in rows if row["meets_target"] is False], "demands": rows}
        | found.causes(),
        findings=_findings(network, values, rows, tally, close),
        assumptions=_assumptions(network, settings),
        charts=[found.chart()],
        highlights=[arrays.failure_view(network, "The failure that costs most", failure) for failure in costliest],
        title="Service",
        honours=[*routing_model(settings.routing).honours, "lag_members"],
        concern=min(max(values["unavailability"] - values["own_site"], 0.0) ** 0.5 + bool(values["missed_targets"]), 1),
    )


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
        self._network, self._settings, self._tally = network, settings, tally
        by_cause = tally.by_cause + (tally.unvisited * sample.by_cause if sample else 0)
        self.parts = dict(zip(CAUSES, by_cause, strict=True))
        self.parts["no_path"] = self.parts["no_path"] + self.parts["own_site"]
        self.parts["rerouting"] = rerouting
        self.lower, self.estimate = (np.minimum(some.sum(axis=0) + rerouting, 1) for some in (tally.by_cause, by_cause))
        self.upper = np.minimum(self.lower + tally.unvisited, 1)

    def values(self) -> dict[str, Any]:
        share, values = self._tally.share, {}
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
        network, tally = self._network, self._tally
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
        network, by_arc = self._network, self._tally.by_arc
        return {
            "failures": [
                {"failed": arrays.element_ids(network, failure), "probability": chance}
                | {"unserved": cost / chance, "unavailability": cost}
                for cost, chance, failure in self._tally.failures
            ],
            "full_links": [
                {
                    "link": network.links[arc // 2].id,
                    "direction": arrays.arc_text(network, arc),
                    "congestion": by_arc[arc],
                }
                for arc in np.argsort(-by_arc, kind="stable")[: np.count_nonzero(by_arc)].tolist()
            ],
        }

    def chart(self) -> Chart:
        def series(name: str, down: Floats) -> Series:
            order = np.argsort(-down, kind="stable")
            nines, reached = -np.log10(np.maximum(down[order], floor)), self._tally.share[order][::-1].cumsum()[::-1]
            step = math.ceil(len(order) / _CHARTED_POINTS)
            return Series(name, [*nines[::step].tolist(), float(nines[-1])], [*reached[step::step].tolist(), 0.0, 0.0])

        own, floor = self.parts["own_site"], max(self._tally.unvisited, _NEGLIGIBLE)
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
    parts = {cause: values[cause] - own * (cause == "no_path") for cause in _IN_WORDS}
    causes = ", ".join(f"{downtime(part)} {_IN_WORDS[cause]}" for cause, part in parts.items() if part > 0)
    total = max(values["unavailability"] - own, 0.0)
    findings = [f"The average demand is unserved for {downtime(total)}" + f": {causes}" * bool(causes) + "."]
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
        worst, failure = rows[0], arrays.failure_text(network, tally.failures[0][2])
        level = percent(1 - worst["unavailability"])
        findings.append(
            f"The worst demand, {worst['source']}→{worst['target']}, gets {level}. "
            f"It costs most to have {failure} down."
        )
    return findings


def _assumptions(network: Network, settings: Settings) -> list[str]:
    data, sized = network.failure_data, any(link.capacity is not None for link in network.links)
    return [
        *data.assumptions,
        *(data.rate_assumptions if settings.convergence_seconds else ()),
        *(arrays.link_delays(network)[1] if settings.max_delay_ms else ()),
        *routing_assumptions(settings.routing, network),
        *(arrays.installed(network)[1] if sized else ["No link has a capacity, so none is ever congested."]),
        *["With no demands, each pair of nodes sends half a unit in each direction."] * (not network.demands),
        *["Where no routing fits, the congested demands are those of one of the best routings."]
        * routing_model(settings.routing).ideal,
    ]


METRIC = Metric(
    "service_availability",
    service_availability,
    Settings,
    check=need_service_data,
    headline=("unavailability", "worst_unavailability"),
    units={"unavailability": Unit("downtime", "unserved", verdict=True), "delay": Unit("downtime", "too slow")},
    replaceable=True,
)
