"""Traffic that is known by its counters, as a capacity plan carries it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cutproof import InputError
from cutproof_plugins.routing.counted import Counted
from cutproof_solvers.capacity.planning import Loads, State
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.elements import States
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_CLOSING_SHARE = 0.6
"""The recheck solves many of the same programs again."""


def with_intact(failures: Sets) -> States:
    return States(Sets(np.append(0, failures.start), failures.members))


@dataclass(frozen=True)
class CountedTraffic:
    """With `trusting`, it is the estimates alone."""

    counted: Counted
    trusting: bool

    def restricted(self, links: Ints) -> CountedTraffic:
        return replace(self, counted=self.counted.restricted(links))

    def loads(self, failures: Sets, clock: Clock, *, intact: bool = True) -> Loads:
        states = with_intact(failures) if intact else States(failures)
        first = states.down.size - failures.size  # The state of the first failure.
        intervals = self.counted.intervals(states, clock)
        if intervals.routed < states.down.size:
            raise OutOfTime
        losing = max(intervals.lost), State(0, int(np.argmax(intervals.lost)) - first)
        if self.trusting:
            worst = intervals.counting(intervals.worst)
            causes = [State(0, intervals.peak(arc)[0] - first) for arc in range(len(worst))]
            return Loads(worst, worst, causes, *losing)
        guarantee = self.counted.guarantee(intervals)
        guarantee.close(np.zeros(len(guarantee.upper)), clock.share(_CLOSING_SHARE))
        if np.isinf(guarantee.upper).any():
            fix = "Add the totals that enter at each node, give `max_demand`, or set `trust_estimate: true`."
            raise InputError(
                "some traffic passes no counter in some interval, so no capacity is sure to carry it", fix=fix
            )
        causes = [State(0, state - first) for state in guarantee.causes.tolist()]
        return Loads(guarantee.upper, guarantee.reached, causes, *losing)

    def beyond(self, room: Floats, states: States) -> Iterator[tuple[int, int, float]]:
        """Each arc that can need more than its room, with the state and what it needs. State 0 is the first."""
        intervals = self.counted.intervals(states, Clock(), filling=True)
        guarantee = self.counted.guarantee(intervals)
        for arc in range(len(room)):
            state, most = intervals.peak(arc)[0], float(intervals.counting(intervals.worst[arc]))
            if not self.trusting:
                guarantee.refine(arc, float(room[arc]), Clock())
                # What a matrix reaches and what is proved are a solver's tolerance apart, and a plan covers the latter.
                state, most = (
                    int(guarantee.causes[arc]),
                    float(guarantee.reached[arc] if guarantee.upper[arc] < np.inf else np.inf),
                )
            if most > room[arc] * (1 + PROVED):
                yield arc, state, most
