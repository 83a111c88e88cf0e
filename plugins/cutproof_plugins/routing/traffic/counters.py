"""Traffic that is known by its counters: every interval's estimate, or every matrix that fits."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cutproof import InputError, Network
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.routing.counted import Counted
from cutproof_plugins.routing.traffic.base import DesignTraffic, Overload
from cutproof_plugins.wording import count
from cutproof_solvers.capacity.fixed_routes.traffic import FixedRouteTraffic, Loads
from cutproof_solvers.capacity.planning import State
from cutproof_solvers.counters.intervals import Intervals, demands_to_pairs
from cutproof_solvers.counters.peak_router import (
    EstimatedPeaks,
    GuaranteedPeaks,
    Pairs,
    PeakRouter,
    Peaks,
    SameUpTo,
    Unbounded,
)
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.optimal.offered import OfferedTraffic
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_CLOSING_SHARE = 0.6
"""The guarantee gets this share of the time left, as the recheck solves many of the same programs again."""


@contextmanager
def refusing_unbounded_traffic() -> Iterator[None]:
    """Turn the solvers' Unbounded into an error that says what to do."""
    try:
        yield
    except Unbounded:
        cause = "some traffic passes no counter in some interval, so no capacity is sure to carry it"
        fix = "Add the totals that enter at each node, give `max_demand`, or set `trust_estimate: true`."
        raise InputError(cause, fix=fix) from None


class FromCounters(DesignTraffic):
    """The routes must not depend on the traffic. With a `percentile`, each arc's worst intervals are set aside."""

    honours = ("counters",)
    leeway = PROVED

    def __init__(self, network: Network, routing: str, percentile: float | None) -> None:
        super().__init__(network, routing)
        assert network.counters
        self._counters = network.counters
        self._percentile = percentile

    @cached_property
    def _counted(self) -> Counted:
        return Counted.of(self.network, self.routing, self._percentile)

    @property
    def findings(self) -> list[str]:
        return [" ".join([self._promise(), *self._counters.remarks])]

    @abstractmethod
    def _promise(self) -> str:
        """Return the sentence on what a plan for this traffic carries."""

    @property
    @abstractmethod
    def _peaks(self) -> Peaks:
        """The highest loads in a single state."""

    @abstractmethod
    def highest_loads(self, counted: Counted, intervals: Intervals, clock: Clock) -> tuple[Floats, Floats, list[int]]:
        """Return a bound on each arc's load over some states, a load that it reaches, and the state of that."""

    def on_fixed_routes(self, scale: float) -> FixedRouteTraffic:
        return _OnFixedRoutes(self, self._counted.grown(scale))

    def offered(self, scale: float) -> list[OfferedTraffic]:
        """Return none, as even the busiest interval's estimate may be set aside, or may not quite fit."""
        return []

    def routers(self, designed: Network, same_up_to: SameUpTo) -> list[Router]:
        counted = Counted.of(designed, self.routing, self._percentile)
        of_demands = demands_to_pairs(counted.columns, len(self._counters.pairs))
        pairs = Pairs(of_demands, counted.meter_of, counted.counters.growth)
        return [PeakRouter(counted.router, pairs, self._peaks, same_up_to)]

    def _routed_through(self, failures: FailureSet) -> Intervals:
        """Return the intervals, routed intact and then in each of the failures."""
        return self._counted.intervals(failures.elements.states([(), *failures]), Clock(), filling=True)


class EstimatedTraffic(FromCounters):
    """The best estimate of each interval's matrix."""

    def _promise(self) -> str:
        return "It trusts the estimate, so other traffic that fits the counters may overfill it."

    @cached_property
    def _peaks(self) -> Peaks:
        return EstimatedPeaks(np.ascontiguousarray(self._counters.estimates.T), self._counted.set_aside)

    def highest_loads(self, counted: Counted, intervals: Intervals, clock: Clock) -> tuple[Floats, Floats, list[int]]:
        worst = intervals.counting(intervals.worst)
        return worst, worst, [intervals.peak(arc)[0] for arc in range(len(worst))]

    def overloads(self, room: Floats, failures: FailureSet) -> Iterator[Overload]:
        tried = [(), *failures]
        worst, _, states = self.highest_loads(self._counted, self._routed_through(failures), Clock())
        for arc in np.flatnonzero(worst > room * (1 + self.leeway)).tolist():
            yield Overload(tried[states[arc]], arc, worst[arc], room[arc])


class GuaranteedTraffic(FromCounters):
    """Every matrix that fits the counters of any interval."""

    def _promise(self) -> str:
        text = "It carries every matrix that fits the counters"
        if set_aside := self._counters.set_aside(self._percentile):
            text += f", but for each link direction's worst {count(set_aside, 'interval')}"
        return f"{text}."

    @property
    def assumptions(self) -> list[str]:
        return self._counted.assumptions

    @cached_property
    def _peaks(self) -> Peaks:
        return GuaranteedPeaks(self._counted.fitting(growth=1.0), self._counters.estimates, self._counted.set_aside)

    def highest_loads(self, counted: Counted, intervals: Intervals, clock: Clock) -> tuple[Floats, Floats, list[int]]:
        guarantee = counted.guarantee(intervals)
        guarantee.close(np.zeros(len(guarantee.upper)), clock.share(_CLOSING_SHARE))
        if np.isinf(guarantee.upper).any():
            raise Unbounded
        return guarantee.upper, guarantee.reached, guarantee.causes.tolist()

    def overloads(self, room: Floats, failures: FailureSet) -> Iterator[Overload]:
        tried = [(), *failures]
        guarantee = self._counted.guarantee(self._routed_through(failures))
        for arc, allowed in enumerate(room.tolist()):
            guarantee.refine(arc, allowed, Clock())
            # What a matrix reaches and what is proved are a solver's tolerance apart, and a plan covers the latter.
            load = guarantee.reached[arc] if guarantee.upper[arc] < np.inf else np.inf
            if load > allowed * (1 + self.leeway):
                yield Overload(tried[guarantee.causes[arc]], arc, float(load), allowed)


@dataclass(frozen=True)
class _OnFixedRoutes:
    """The FixedRouteTraffic of counters."""

    traffic: FromCounters
    counted: Counted
    routers: Sequence[Router] = ()

    def restricted(self, links: Ints) -> _OnFixedRoutes:
        return replace(self, counted=self.counted.restricted(links))

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        states = States(Sets(np.append(0, failures.start), failures.members) if intact else failures)
        intervals = self.counted.intervals(states, clock)
        if intervals.routed < states.down.size:
            raise OutOfTime
        worst, lower, causes = self.traffic.highest_loads(self.counted, intervals, clock)
        # With the intact state in front, a failure's position is one less than its state's, and that one's is INTACT.
        first_failure = states.down.size - failures.size
        losing = State(0, int(np.argmax(intervals.lost)) - first_failure)
        return Loads(worst, lower, [State(0, state - first_failure) for state in causes], max(intervals.lost), losing)
