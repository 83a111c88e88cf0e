"""Every pair's way in every failure state, and the loads of one estimate for each interval."""

from functools import cached_property
from typing import Any

import numpy as np

from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.router import Routed, Router
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING


class Intervals:
    """State 0 is the first of `states`, and the others are kept as changes to it.

    `columns` has the position in the matrices of each demand that the router lists. Of the intervals, each arc's
    `set_aside` worst do not count. With `filling`, a load is taken over its link's share of capacity left.
    `routed` is how many states there was time for.
    """

    def __init__(
        self,
        router: Router,
        columns: Ints,
        estimates: Floats,
        states: States,
        set_aside: int,
        clock: Clock,
        *,
        filling: bool = False,
    ) -> None:
        from scipy.sparse import csr_array

        self.estimates, self.set_aside, self.states = estimates, set_aside, states
        self.graph, arcs, pairs = router.graph, 2 * router.graph.links, estimates.shape[1]
        spread = csr_array((np.ones(len(columns)), (columns, np.arange(len(columns)))), (pairs, len(columns)))
        self._changes: list[Any] = []
        self.lost: list[float] = []
        """By state: the largest share of an interval's estimate that is not delivered."""
        totals = np.maximum(estimates @ (spread @ np.ones(len(columns))), 1e-300)
        for state in range(states.down.size):
            if state and clock.expired:
                break
            left = states.left_in(state, self.graph.links)
            shares, lost, _ = router.routed(states.down.get(state), left)
            by_arc = csr_array((spread @ shares).T / np.where(filling & (left > 0), left, 1).repeat(2)[:, None])
            if state == 0:
                self.first: Any = by_arc
            change = by_arc - self.first
            change.data[np.abs(change.data) < ROUNDING] = 0
            change.eliminate_zeros()
            self._changes.append(change)
            self.lost.append(float((estimates @ (spread @ lost) / totals).max()) if lost.any() else 0.0)
        self.routed, self._by_pair = len(self._changes), np.ascontiguousarray(estimates.T)
        self.first_load: Floats = self.first @ self._by_pair
        """A row for each arc, and a column for each interval. So has `worst`, the highest over the states."""
        self.worst, self.cause = self.first_load.copy(), np.zeros((arcs, len(estimates)), np.int32)
        for state in range(1, self.routed):
            load = self.load(state)
            self.cause[load > self.worst * (1 + NOTICEABLE)] = state
            np.maximum(self.worst, load, out=self.worst)

    def load(self, state: int) -> Floats:
        return np.asarray(self.first_load + self._changes[state] @ self._by_pair)

    def counting(self, by_interval: Floats) -> Any:
        """The highest along the last axis, of those that are not set aside."""
        return np.partition(by_interval, -1 - self.set_aside, axis=-1)[..., -1 - self.set_aside]

    def peak(self, arc: int) -> tuple[int, int]:
        """The state and the interval of an arc's highest estimate that counts."""
        interval = int(np.argsort(-self.worst[arc], kind="stable")[self.set_aside])
        return int(self.cause[arc, interval]), interval

    @cached_property
    def _stacked(self) -> Any:
        from scipy.sparse import vstack

        return vstack(self._changes, format="csr")

    def shares(self, arc: int) -> tuple[Ints, Any]:
        """State 0 and the states that put more of some pair on the arc; and a sparse row of the arc's shares for
        each.
        """
        from scipy.sparse import csr_array

        changes = self._stacked[arc + self.first.shape[0] * np.arange(self.routed)]
        states = np.union1d([0], np.flatnonzero((changes > 0).sum(axis=1)))
        return states, csr_array(changes[states] + self.first[np.full(len(states), arc)])


class EstimatedRouter(Router):
    """The estimates as one Router, whose load on an arc is the highest over the intervals that count for it."""

    def __init__(self, router: Router, intervals: Intervals) -> None:
        self.graph, self.traffic, self._router, self._intervals = router.graph, router.traffic, router, intervals
        states = intervals.states
        self._known = {states.down.get(state).tobytes(): state for state in range(intervals.routed)}
        self._counts = intervals.worst <= intervals.counting(intervals.worst)[:, None]

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        return self._router.routed(down, left)

    def restricted(self, links: Ints) -> Router:
        return self._router.restricted(links)

    def loads(self, states: States, clock: Clock) -> Floats:
        """Only for the states that the intervals were routed in."""
        rows = []
        for i in range(states.down.size):
            if (state := self._known.get(states.down.get(i).tobytes())) is None:
                raise OutOfTime
            highest = np.where(self._counts, self._intervals.load(state), 0).max(axis=1)
            rows.append(np.append(highest, self._intervals.lost[state] * self.traffic.total))
        return np.array(rows)
