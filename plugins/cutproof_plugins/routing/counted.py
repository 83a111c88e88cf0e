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
from cutproof_solvers.counters.fitting import NO_METER, Fitting
from cutproof_solvers.counters.guarantee import Guarantee
from cutproof_solvers.counters.intervals import Intervals
from cutproof_solvers.counters.tomogravity import estimates, gravity
from cutproof_solvers.counters.widening import widened
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_METERS_NAMED = 6
"""A warning names so many of the widened counters, which is about a line."""


def tomogravity(counters: Counters) -> Counters:
    """The matrix nearest to the gravity model that meets the counters."""
    matrices = _estimated(counters, counters.values, np.arange(len(counters.times)))
    fitting = Fitting(counters.seen, counters.lower, counters.upper, counters.max_demand)
    doubtful = np.flatnonzero(~fitting.fits(matrices))
    if not len(doubtful):
        return replace(counters, estimates=matrices)
    progress("checking that the counters agree")
    lower, upper, is_widened = widened(fitting, doubtful)
    if not is_widened.any():
        return replace(counters, estimates=matrices, lower=lower, upper=upper)
    # A widened counter is estimated again from the nearest value that some matrix fits.
    again = np.flatnonzero(is_widened.any(axis=1))
    nearest = np.where(lower < counters.lower, lower, upper)
    matrices[again] = _estimated(counters, np.where(is_widened, nearest, counters.values)[again], again)
    return replace(counters, estimates=matrices, lower=lower, upper=upper, notes=[_widening_note(counters, is_widened)])


def _estimated(counters: Counters, values: Floats, intervals: Ints) -> Floats:
    """Return a matrix for each of these intervals, given a row of the meters' values for each."""
    names = dict.fromkeys(end for pair in counters.pairs for end in pair)
    position = {name: at for at, name in enumerate(names)}
    source, target = np.array([[position[end] for end in pair] for pair in counters.pairs]).T
    total_meter = {(meter.source, meter.target): at for at, meter in enumerate(counters.meters) if not meter.links}
    entering = [total_meter[name, None] for name in names]
    leaving = [total_meter[None, name] for name in names]
    found = gravity(values[:, entering], values[:, leaving], source, target)

    # Each outage has its own meters, so the intervals of one are a smaller problem than those of all.
    outage_of = np.zeros(len(counters.times), np.int64)
    for number, outage in enumerate(counters.outages, 1):
        outage_of[outage.intervals] = number
    for number in np.unique(outage_of[intervals]):
        own = outage_of[intervals] == number
        found[own] = estimates(counters.seen, values[own], found[own], counters.max_demand)
    return found


def _widening_note(counters: Counters, is_widened: Bools) -> str:
    """Return the warning that names the counters which were widened, given a row of them for each interval."""
    times = is_widened.sum(axis=0)
    most_often_first = np.argsort(-times, kind="stable")[: np.count_nonzero(times)]
    names = listed((f"{counters.meters[meter].label} ({times[meter]:,})" for meter in most_often_first), _METERS_NAMED)
    return (
        f"No traffic matrix fits the counters in {is_widened.any(axis=1).sum():,} of "
        f"{count(len(is_widened), 'interval')}, so these were widened, "
        f"in so many intervals: {names}. That is often the first sign that the topology or the IGP weights are wrong."
    )


TOMOGRAVITY = Estimator("tomogravity", tomogravity, replaceable=True)


def is_counted(network: Network, routing: str) -> bool:
    """Return whether the loads are linear in a matrix that counters bound."""
    return network.counters is not None and not routing_model(routing).sees_capacity


def percentile_field() -> Any:
    """Return the field `percentile`."""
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
    """`router` lists the pairs that the network still has, which are the `columns` of the counters' matrices.

    `meter_of` is each arc's own meter. Of the intervals, each arc's `set_aside` worst do not count.
    """

    counters: Counters
    router: Router
    columns: Ints
    meter_of: Ints
    set_aside: int

    @staticmethod
    def of(network: Network, routing: str, percentile: float | None = None) -> Counted:
        """Return the counters of a network, under a routing model."""
        counters = network.counters
        assert counters
        position = {pair: at for at, pair in enumerate(counters.pairs)}
        columns = np.array([position[demand.source, demand.target] for demand in in_router_order(network)])
        # An arc can have further meters, for outages. Its first is that of the intact network.
        first_meter: dict[tuple[str | None, str], int] = {}
        for at, meter in enumerate(counters.meters):
            for link_id in meter.links:
                first_meter.setdefault((meter.source, link_id), at)
        arcs = ((tail, link.id) for link in network.links for tail in (link.source, link.target))
        meter_of = np.array([first_meter.get(arc, NO_METER) for arc in arcs], np.int64)
        return Counted(counters, router_of(routing, network), columns, meter_of, counters.set_aside(percentile))

    def restricted(self, links: Ints) -> Counted:
        """Return the same traffic on the network with only these links."""
        return replace(self, router=self.router.restricted(links), meter_of=self.meter_of.reshape(-1, 2)[links].ravel())

    def grown(self, factor: float) -> Counted:
        """Return this multiple of the traffic."""
        return replace(self, counters=replace(self.counters, growth=self.counters.growth * factor))

    def intervals(self, states: States, clock: Clock, *, filling: bool = False) -> Intervals:
        """Return every interval's estimate, routed in as many of the states as time allows."""
        matrices = self.counters.estimates * self.counters.growth
        return Intervals(self.router, self.columns, matrices, states, self.set_aside, clock, filling=filling)

    def fitting(self, growth: float) -> Fitting:
        """Return the matrices that fit this multiple of what was measured."""
        counters = self.counters
        return Fitting(counters.seen, counters.lower * growth, counters.upper * growth, counters.max_demand * growth)

    def guarantee(self, intervals: Intervals) -> Guarantee:
        """Return the search for the greatest loads in the states of these intervals."""
        return Guarantee(self.fitting(self.counters.growth), intervals, self.meter_of)

    @property
    def pairs_by_source(self) -> dict[str, Ints]:
        """The pairs that each node sends, all of which flow records at that node would give."""
        sources = np.array([source for source, _ in self.counters.pairs], object)
        return {source: np.flatnonzero(sources == source) for source in dict.fromkeys(sources)}

    def measurement_text(self, position: int) -> str:
        """Return the words for a measurement that `Guarantee.best_measurement` has chosen."""
        meters = self.counters.meters
        if position < len(meters):
            return meters[position].label
        return f"the demands from {list(self.pairs_by_source)[position - len(meters)]} (NetFlow there)"

    @property
    def assumptions(self) -> list[str]:
        intervals = count(len(self.counters.times), "interval")
        text = f"The guarantee covers every matrix between nodes that fits the counters of {intervals}."
        if self.set_aside:
            text += f" Each link direction's worst {count(self.set_aside, 'interval')} are set aside."
        return [text]
