"""Traffic that is known by its counters: the estimator, and the guarantee under a routing model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Counters, Estimator, Network, listed, progress, routing_model
from cutproof_plugins.routing.routers import in_router_order, router_of
from cutproof_plugins.wording import count
from cutproof_solvers.counters.fitting import Fitting
from cutproof_solvers.counters.guarantee import Guarantee
from cutproof_solvers.counters.intervals import Intervals
from cutproof_solvers.counters.tomogravity import estimates, gravity
from cutproof_solvers.counters.widening import widened
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints


def tomogravity(counters: Counters) -> Counters:
    """The matrix nearest to the gravity model that meets the counters."""
    ends = {name: i for i, name in enumerate(dict.fromkeys(end for pair in counters.pairs for end in pair))}
    source, target = np.array([[ends[end] for end in pair] for pair in counters.pairs]).T
    totals = {meter[:2]: at for at, meter in enumerate(counters.meters) if not meter.links}
    entering, leaving = [totals[name, None] for name in ends], [totals[None, name] for name in ends]

    state = np.zeros(len(counters.times), np.int64)
    for number, outage in enumerate(counters.outages, 1):
        state[outage.intervals] = number

    def estimated(values: Floats, states: Ints) -> Floats:
        """Each state has its own meters, so the intervals of one are a smaller problem than those of all."""
        found = gravity(values[:, entering], values[:, leaving], source, target)
        for own in (states == number for number in np.unique(states)):
            found[own] = estimates(counters.seen, values[own], found[own], counters.max_demand)
        return found

    matrices = estimated(counters.values, state)
    fitting = Fitting(counters.seen, counters.lower, counters.upper, counters.max_demand)
    if not len(doubtful := np.flatnonzero(~fitting.fits(matrices))):
        return replace(counters, estimates=matrices)
    progress("checking that the counters agree")
    lower, upper, wider = widened(fitting, doubtful)
    if not wider.any():
        return replace(counters, estimates=matrices, lower=lower, upper=upper)
    again = wider.any(axis=1)
    nearest = np.where(lower < counters.lower, lower, upper)
    matrices[again] = estimated(np.where(wider, nearest, counters.values)[again], state[again])
    times = wider.sum(axis=0)
    names = listed(
        (f"{counters.meters[at].label} ({times[at]:,})" for at in np.argsort(-times, kind="stable") if times[at]), 6
    )
    note = (
        f"No traffic matrix fits the counters in {again.sum():,} of "
        f"{count(len(wider), 'interval')}, so these were widened, "
        f"in so many intervals: {names}. That is often the first sign that the topology or the IGP weights are wrong."
    )
    return replace(counters, estimates=matrices, lower=lower, upper=upper, notes=[note])


TOMOGRAVITY = Estimator("tomogravity", tomogravity, replaceable=True)


def is_counted(network: Network, routing: str) -> bool:
    """Whether the loads are linear in a matrix that counters bound."""
    return network.counters is not None and not routing_model(routing).sees_capacity


def percentile_field() -> Any:
    return Field(None, description="With counters, 95 sets aside each link direction's worst 5% of intervals.")


def idle_percentile(network: Network, routing: str, percentile: float | None) -> Iterator[str]:
    """Yield a warning if a step's `percentile`, or the counters' own, cannot set any interval aside."""
    counters = network.counters
    if counters is None:
        if percentile is not None:
            yield "`percentile` has no effect, as the demands do not come from counters."
    elif not is_counted(network, routing):
        if percentile is not None or counters.percentile < 100:
            yield f"`percentile` has no effect, as {routing} routing takes the busiest interval's estimate alone."
    elif percentile is not None and percentile < 100 and not counters.set_aside(percentile):
        yield f"`percentile` sets nothing aside, as the counters have only {count(len(counters.times), 'interval')}."


@dataclass(frozen=True)
class Counted:
    """`router` lists the pairs that the network still has, which are the `columns` of the counters' matrices."""

    counters: Counters
    router: Router
    columns: Ints
    meter_of: Ints
    set_aside: int

    @staticmethod
    def of(network: Network, routing: str, percentile: float | None = None) -> Counted:
        counters = network.counters
        assert counters
        position = {pair: at for at, pair in enumerate(counters.pairs)}
        columns = np.array([position[demand.source, demand.target] for demand in in_router_order(network)])
        meters = {
            (meter.source, name): at for at, meter in reversed(list(enumerate(counters.meters))) for name in meter.links
        }
        meter_of = np.array(
            [meters.get((end, link.id), -1) for link in network.links for end in (link.source, link.target)], np.int64
        )
        return Counted(counters, router_of(routing, network), columns, meter_of, counters.set_aside(percentile))

    def restricted(self, links: Ints) -> Counted:
        return replace(self, router=self.router.restricted(links), meter_of=self.meter_of.reshape(-1, 2)[links].ravel())

    def grown(self, factor: float) -> Counted:
        return replace(self, counters=replace(self.counters, growth=self.counters.growth * factor))

    def intervals(self, states: States, clock: Clock, *, filling: bool = False) -> Intervals:
        matrices = self.counters.estimates * self.counters.growth
        return Intervals(self.router, self.columns, matrices, states, self.set_aside, clock, filling=filling)

    def guarantee(self, intervals: Intervals) -> Guarantee:
        counters, growth = self.counters, self.counters.growth
        fitting = Fitting(counters.seen, counters.lower * growth, counters.upper * growth, counters.max_demand * growth)
        return Guarantee(fitting, intervals, self.meter_of)

    @property
    def pairs_by_source(self) -> dict[str, Ints]:
        """Flow records at one node give all of its demands."""
        sources = np.array([source for source, _ in self.counters.pairs], object)
        return {source: np.flatnonzero(sources == source) for source in dict.fromkeys(sources)}

    def measurement_text(self, position: int) -> str:
        """One of `Guarantee.best_measurement`."""
        meters = self.counters.meters
        if position < len(meters):
            return meters[position].label
        return f"the demands from {list(self.pairs_by_source)[position - len(meters)]} (NetFlow there)"

    @property
    def assumptions(self) -> list[str]:
        intervals = len(self.counters.times)
        aside = f" Each link direction's worst {count(self.set_aside, 'interval')} are set aside." * bool(
            self.set_aside
        )
        return [
            "The guarantee covers every matrix between nodes that fits the counters "
            f"of {count(intervals, 'interval')}.{aside}"
        ]
