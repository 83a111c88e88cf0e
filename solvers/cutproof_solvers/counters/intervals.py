"""Every pair's way in every failure state, and the loads of one estimate for each interval."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.counters.fitting import highest_but
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.router import Moves, Routed, Router
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, ROUNDING


class IntervalLoss(NamedTuple):
    """Shares of an interval's traffic. `lost` is the highest in any interval.

    `by_others` is the highest that sites which stay up lose, and `own` is the failed sites' in that same interval.
    """

    lost: float = 0.0
    by_others: float = 0.0
    own: float = 0.0


def demands_to_pairs(columns: Ints, pairs: int) -> Any:
    """Return the sparse array that takes each listed demand to its own of so many pairs, given in `columns`."""
    from scipy.sparse import csr_array

    positions = columns, np.arange(len(columns))
    return csr_array((np.ones(len(columns)), positions), (pairs, len(columns)))


class Estimates:
    """One matrix for each interval. `columns` has the position in those of each demand that the router lists."""

    def __init__(self, router: Router, columns: Ints, matrices: Floats) -> None:
        self.router = router
        self.matrices = matrices
        self.to_pairs = demands_to_pairs(columns, matrices.shape[1])
        self.by_pair = np.ascontiguousarray(matrices.T)
        totals = matrices @ (self.to_pairs @ np.ones(len(columns)))
        self._totals = np.where(totals > 0, totals, 1.0)

    def shares(self, by_demand: Floats) -> Floats:
        """Return each interval's share of its traffic, given each listed demand's share of its own."""
        return np.asarray(self.matrices @ (self.to_pairs @ by_demand) / self._totals)

    def loss(self, down: Ints, lost: Floats) -> IntervalLoss:
        """Return the loss where these items are `down`, and each listed demand has this share `lost`."""
        if not lost.any():
            return IntervalLoss()
        listed = self.router.listed
        nodes = down - self.router.graph.links
        is_own = np.isin(listed.source, nodes) | np.isin(listed.target, nodes)
        own = self.shares(np.where(is_own, lost, 0.0))
        by_others = self.shares(np.where(is_own, 0.0, lost))
        hardest = by_others.argmax()
        return IntervalLoss(float((own + by_others).max()), float(by_others[hardest]), float(own[hardest]))


class Intervals:
    """State 0 is the first of `states`, and the others are kept as changes to it.

    `columns` has the position in the matrices of each demand that the router lists. Of the intervals, each arc's
    `set_aside` worst do not count. With `filling`, a load is taken over its link's share of capacity left.
    `routed` is how many states there was time for, and `losses` has the loss in each of those.

    `first_load` has a row for each arc and a column for each interval. So have `worst`, the highest load over the
    states, and `cause`, the state that gives it.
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
        self.estimates = estimates
        self.set_aside = set_aside
        self.states = states
        self.graph = router.graph
        self.traffic = Estimates(router, columns, estimates)
        self._by_pair = self.traffic.by_pair
        self._changes: list[Any] = []
        self.losses: list[IntervalLoss] = []
        for state in range(states.down.size):
            if state and clock.expired:
                break
            self._route(state, filling)
        self.routed = len(self._changes)
        self.first_load: Floats = self.first @ self._by_pair
        self.worst = self.first_load.copy()
        self.cause = np.zeros(self.worst.shape, np.int32)
        for state in range(1, self.routed):
            load = self.load(state)
            self.cause[load > self.worst * (1 + NOTICEABLE)] = state
            np.maximum(self.worst, load, out=self.worst)

    def _route(self, state: int, filling: bool) -> None:
        """Keep how a state changes each arc's share of each pair, and what it loses."""
        from scipy.sparse import csr_array

        down = self.states.down.get(state)
        left = self.states.left_in(state, self.graph.links)
        shares, lost, _ = self.traffic.router.routed(down, left)
        divisor = np.where(filling & (left > 0), left, 1).repeat(2)
        by_arc = csr_array((self.traffic.to_pairs @ shares).T / divisor[:, None])
        if state == 0:
            self.first: Any = by_arc
        change = by_arc - self.first
        change.data[np.abs(change.data) < ROUNDING] = 0
        change.eliminate_zeros()
        self._changes.append(change)
        self.losses.append(self.traffic.loss(down, lost))

    @property
    def lost(self) -> list[float]:
        """By state: the largest share of an interval's estimate that is not delivered."""
        return [loss.lost for loss in self.losses]

    def load(self, state: int) -> Floats:
        """Return a state's loads, with a row for each arc and a column for each interval."""
        return np.asarray(self.first_load + self._changes[state] @ self._by_pair)

    def counting(self, by_interval: Floats) -> Any:
        """Return the highest along the last axis, of the intervals that are not set aside."""
        return highest_but(by_interval, self.set_aside)

    def peak(self, arc: int) -> tuple[int, int]:
        """Return the state and the interval of an arc's highest estimate that counts."""
        interval = int(np.argsort(-self.worst[arc], kind="stable")[self.set_aside])
        return int(self.cause[arc, interval]), interval

    @cached_property
    def _stacked(self) -> Any:
        """The changes of all the states, one below the other."""
        from scipy.sparse import vstack

        return vstack(self._changes, format="csr")

    @cached_property
    def _gains(self) -> Bools:
        """For each state and arc, whether the state puts more of some pair on the arc than state 0 does."""
        return np.asarray((self._stacked > 0).sum(axis=1) > 0).reshape(self.routed, -1)

    def shares(self, arc: int) -> tuple[Ints, Any]:
        """Return state 0 and those that put more of some pair on an arc, and a sparse row of its shares for each."""
        states = np.union1d([0], np.flatnonzero(self._gains[:, arc]))
        changes = self._stacked[arc + self.first.shape[0] * states]
        return states, changes + self.first[np.full(len(states), arc)]


class IntervalRouter(Router):
    """The estimates as one Router. In each state, an arc's load is its highest but for `set_aside` intervals.

    `traffic` is that of the busiest interval, and what is lost is the highest share of any interval, taken of that.
    """

    def __init__(self, estimates: Estimates, set_aside: int) -> None:
        self._estimates = estimates
        self._set_aside = set_aside
        self._router = estimates.router
        self.graph = self._router.graph
        self.traffic = self._router.traffic
        self._losses: dict[bytes, IntervalLoss] = {}

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        return self._router.routed(down, left)

    def restricted(self, links: Ints) -> Router:
        return self._router.restricted(links)

    def carrying(self, traffic: Traffic) -> Any:
        """Return the plain router, since one matrix takes the place of all the intervals."""
        return self._router.carrying(traffic)

    @property
    def highest_volumes(self) -> Floats:
        """For each listed demand, its highest estimate in any interval."""
        return np.asarray(self._estimates.to_pairs.T @ self._estimates.matrices.max(axis=0))

    def loss(self, down: Ints) -> IntervalLoss:
        """Return the loss in a state whose loads have been asked for."""
        return self._losses[down.tobytes()]

    def loads(self, states: States, clock: Clock) -> Floats:
        rows = []
        for state, (shares, lost, _) in enumerate(self._each(states, clock)):
            down = states.down.get(state)
            loss = self._estimates.loss(down, lost)
            self._losses[down.tobytes()] = loss
            by_interval = (self._estimates.to_pairs @ shares).T @ self._estimates.by_pair
            rows.append(np.append(highest_but(by_interval, self._set_aside), loss.lost * self.traffic.total))
        return np.array(rows)

    def moves_from(
        self, before: Router, down: Ints, left: Floats, delays: tuple[Floats, Floats], clock: Clock
    ) -> Iterator[Moves]:
        """Yield the demands that move in the busiest interval, and then the most that any interval newly loses."""
        plain = before._router if isinstance(before, IntervalRouter) else before
        for moves in self._router.moves_from(plain, down, left, delays, clock):
            yield moves._replace(newly_lost=0.0)
        newly_lost = np.maximum(self.routed(down, left).lost - plain.routed(down[:0]).lost, 0)
        yield Moves(np.empty((0, 5)), float(self._estimates.shares(newly_lost).max()) * self.traffic.total)


class EstimatedRouter(IntervalRouter):
    """The same for the states of some Intervals. Each arc sets aside the same intervals in all of them."""

    def __init__(self, intervals: Intervals) -> None:
        super().__init__(intervals.traffic, intervals.set_aside)
        self._intervals = intervals
        self._known = {intervals.states.down.get(state).tobytes(): state for state in range(intervals.routed)}
        self._losses = {down: intervals.losses[state] for down, state in self._known.items()}
        self._is_counted = intervals.worst <= intervals.counting(intervals.worst)[:, None]

    def loads(self, states: States, clock: Clock) -> Floats:
        """Return the loads of states that the intervals were routed in. For any other there was no time."""
        rows = []
        for i in range(states.down.size):
            if (state := self._known.get(states.down.get(i).tobytes())) is None:
                raise OutOfTime
            highest = np.where(self._is_counted, self._intervals.load(state), 0).max(axis=1)
            rows.append(np.append(highest, self._intervals.losses[state].lost * self.traffic.total))
        return np.array(rows)
