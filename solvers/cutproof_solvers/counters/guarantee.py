"""The greatest load on each arc, over all intervals, states and matrices that fit the counters.

That is a linear program for each arc, state and interval, and few are solved. Each arc keeps a bound for every state
and interval, and the highest load that a fitting matrix is known to give. It solves the program with the highest
bound, whose duals then bound that state in every interval, until no bound is above the load.

The first bounds need no program: an arc carries at most its own counter, plus what it takes over from the counters of
the links that are down.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cutproof_solvers.counters.fitting import UNBOUNDED, Fitting
from cutproof_solvers.counters.intervals import Intervals
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.trust import contradicts
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_CLOSED = 1e-6
"""A bound within this share of a load that is reached is the greatest load."""
_ARCS_FOR_THE_LEAST = 5
"""The lower bound needs just one good arc, and the fullest few by the estimate hold it."""
_MEASUREMENTS_TO_TRY = 6
"""Of the missing ones that the worst matrix departs from most."""
_WORTH_MEASURING = 1e-3
"""A smaller gain does not show in the three digits of a finding."""


class Guarantee:
    """By arc: `upper` is proved, some fitting matrix reaches `reached`, and `causes` has the state in which it does.

    Both are inf where the counters set no limit. They differ only where time ran out.
    `meter_of` is each arc's own meter, or −1.
    """

    def __init__(self, fitting: Fitting, intervals: Intervals, meter_of: Ints) -> None:
        self.fitting, self.intervals, self._meter_of = fitting, intervals, meter_of
        self._fits = fitting.fits(intervals.estimates)
        self._solved: dict[int, list[tuple[int, int, Floats, Floats]]] = defaultdict(list)
        arcs = len(meter_of)
        self.upper, self.reached, self.causes = np.full(arcs, np.inf), np.zeros(arcs), np.zeros(arcs, np.int64)
        self.over_time = np.full(intervals.worst.shape, np.inf)
        """A bound for each arc in each interval."""
        self.programs = 0

    @property
    def closed(self) -> bool:
        """Whether every bound is reached, as nearly as the solver's tolerance lets it be."""
        return bool((self.upper <= self.reached * (1 + 2 * _CLOSED) + _CLOSED * self.fitting.unit).all())

    def close(
        self,
        scale: Floats,
        clock: Clock,
        *,
        only_the_fullest: bool = False,
        report: Callable[[int], None] = lambda _: None,
    ) -> None:
        """The fullest arc first, where `scale` turns loads into utilisations, and then every arc, as time allows."""
        estimate = self.intervals.counting(self.intervals.worst) * scale
        order = np.argsort(-estimate, kind="stable").tolist()
        for arc in order:
            fullest = float((np.where(scale > 0, self.reached, 0) * scale).max())
            self.refine(arc, fullest / scale[arc] if scale[arc] else np.inf, clock)
        for done, arc in enumerate(() if only_the_fullest else order):
            report(done)
            if self.upper[arc] > self.reached[arc] * (1 + _CLOSED) and not clock.expired:
                self.refine(arc, 0.0, clock)

    def refine(self, arc: int, enough: float, clock: Clock) -> None:
        """Tighten an arc's bound until it is reached, or is no more than `enough`, or time runs out."""
        intervals, fitting = self.intervals, self.fitting
        states, shares = intervals.shares(arc)
        bounds, reached = self._first_bounds(arc, states, shares), np.where(self._fits, intervals.worst[arc], 0.0)
        cause, solved = intervals.cause[arc].copy(), np.zeros(bounds.shape, np.bool_)
        # A pair that no counter sees can be as large as it likes, so fitting matrices reach any load in that interval.
        unbounded = bounds > UNBOUNDED * _CLOSED
        endless = unbounded.any(axis=0)
        reached[endless] = np.inf
        cause[endless] = states[unbounded.argmax(axis=0)[endless]]

        def learn(row: int, interval: int, loads: Floats, duals: Floats) -> None:
            solved[row, interval] = True
            np.minimum(bounds[row], fitting.bounds(_dense(shares, row), duals), out=bounds[row])
            if loads.max() > reached[interval] * (1 + NOTICEABLE):
                reached[interval], cause[interval] = loads.max(), states[loads.argmax()]

        for known in self._solved[arc]:
            learn(*known)
        with suppress(OutOfTime):
            while True:
                level = intervals.counting(reached)
                # An interval that is known to be above the level is set aside, and needs no better bound.
                open_bounds = np.where(solved | (reached > level) | endless, 0, bounds)
                row, interval = map(int, np.unravel_index(open_bounds.argmax(), bounds.shape))
                if open_bounds[row, interval] <= max(level * (1 + _CLOSED), enough):
                    break
                matrix, duals = fitting.greatest(_dense(shares, row), interval, clock)
                self._solved[arc].append((row, interval, shares @ matrix, duals))
                self.programs += 1
                learn(*self._solved[arc][-1])
        highest = bounds.max(axis=0)
        if intervals.routed < intervals.states.down.size:  # In a state that is not routed, it could carry everything.
            highest = np.maximum(highest, fitting.ceilings.sum(axis=0))
        self.over_time[arc] = np.where(highest > UNBOUNDED * _CLOSED, np.inf, highest)
        self.upper[arc], self.reached[arc] = intervals.counting(self.over_time[arc]), intervals.counting(reached)
        self.causes[arc] = cause[np.argsort(-reached, kind="stable")[intervals.set_aside]]
        if self.upper[arc] < np.inf and contradicts(self.reached[arc], self.upper[arc] + _CLOSED * fitting.unit):
            raise SolverFailed(f"a matrix gives the load {self.reached[arc]:g}, above its bound {self.upper[arc]:g}")

    def _first_bounds(self, arc: int, states: Ints, shares: Any) -> Floats:
        """A row for each state, and a column for each interval."""
        fitting, graph, own = self.fitting, self.intervals.graph, self._meter_of[arc]
        bounds = shares @ fitting.ceilings
        for row, state in enumerate(states.tolist()):
            down = self._meter_of[arcs_down(graph, mask(graph, self.intervals.states.down.get(state)))]
            rest, bound = _dense(shares, row), np.zeros(bounds.shape[1])
            for meter in (meter for meter in dict.fromkeys([own, *down.tolist()]) if meter >= 0):
                span = slice(*fitting.seen.indptr[meter : meter + 2])
                pairs = fitting.seen.indices[span]
                covered = np.minimum(rest[pairs], fitting.seen.data[span])
                some = covered > 0
                bound += np.minimum(fitting.upper[:, meter], covered[some] @ fitting.ceilings[pairs[some]])
                rest[pairs] -= covered
            left = np.flatnonzero(rest > 0)
            np.minimum(bounds[row], bound + rest[left] @ fitting.ceilings[left], out=bounds[row])
        return np.asarray(bounds)

    def _share_at_peak(self, arc: int, state: int) -> Floats:
        states, shares = self.intervals.shares(arc)
        return _dense(shares, int(np.searchsorted(states, state)) if state in states else 0)

    def least(self, scale: Floats, clock: Clock) -> float:
        """A utilisation that every series of fitting matrices reaches, on some arc and in some state."""
        intervals, found = self.intervals, 0.0
        with suppress(OutOfTime):
            for arc in np.argsort(-intervals.counting(intervals.worst) * scale)[:_ARCS_FOR_THE_LEAST].tolist():
                state, interval = intervals.peak(arc)
                for share in (self._share_at_peak(arc, own) for own in {state, 0}):
                    least = -self.fitting.bounds(-share, self.fitting.greatest(-share, interval, clock)[1])
                    found = max(found, float(intervals.counting(least) * scale[arc]))
        return found

    def best_measurement(
        self, arc: int, groups: Sequence[Ints], in_force: Callable[[int], Bools], clock: Clock
    ) -> tuple[int, float] | None:
        """The missing measurement that would lower an arc's bound most, if it came out as estimated, and the new load.

        It is a meter, or after those one of the `groups` of pairs, each of which is then known. The load is that of the
        arc's worst state and interval. `in_force` tells which meters could have been read in an interval.
        """
        from scipy.sparse import eye_array, vstack

        fitting, state = self.fitting, int(self.causes[arc])
        interval = int(np.argsort(-self.over_time[arc], kind="stable")[self.intervals.set_aside])
        share, estimate = self._share_at_peak(arc, state), self.intervals.estimates[interval]
        lower, upper, single = fitting.lower[interval], fitting.upper[interval], eye_array(len(share), format="csr")
        missing = np.flatnonzero((upper >= UNBOUNDED) & in_force(interval))
        options = {meter: fitting.seen[[meter]] for meter in missing.tolist()}
        options |= {len(upper) + i: single[pairs] for i, pairs in enumerate(groups)}
        if (free := share * (fitting.ceilings[:, interval] >= UNBOUNDED)).any():
            return max(options, key=lambda option: ((options[option] > 0) @ free).sum()), math.inf
        found = []
        with suppress(OutOfTime, SolverFailed):
            excess = share * (fitting.greatest(share, interval, clock)[0] - estimate)
            for option in sorted(options, key=lambda option: -(options[option] @ excess).sum())[:_MEASUREMENTS_TO_TRY]:
                value = options[option] @ estimate
                sides = np.append(lower, value * (1 - _CLOSED))[None], np.append(upper, value * (1 + _CLOSED))[None]
                narrowed = Fitting(vstack([fitting.seen, options[option]], format="csr"), *sides, fitting.most)
                found.append((float(share @ narrowed.greatest(share, 0, clock)[0]), option))
        load, best = min(found, default=(math.inf, 0))
        return (best, load) if load < self.upper[arc] * (1 - _WORTH_MEASURING) else None


def _dense(matrix: Any, row: int) -> Floats:
    found, span = np.zeros(matrix.shape[1]), slice(*matrix.indptr[row : row + 2])
    found[matrix.indices[span]] = matrix.data[span]
    return found
