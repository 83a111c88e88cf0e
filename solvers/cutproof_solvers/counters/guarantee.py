"""The greatest load on each arc, over all intervals, states and matrices that fit the counters.

Each arc has a `PeakSearch` of its own. Its first bounds need no program: an arc carries at most its own counter, plus
what it takes over from the counters of the links that are down.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cutproof_solvers.counters.fitting import NO_BOUND, UNBOUNDED, Fitting, dense_row
from cutproof_solvers.counters.intervals import Intervals
from cutproof_solvers.counters.peak import PeakSearch, Solved
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.trust import contradicts
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_CLOSED = 1e-6
"""A bound within this share of a load that is reached is the greatest load."""
_ARCS_FOR_THE_LEAST = 5
"""The lower bound needs just one good arc, and the fullest few by the estimate hold it."""
_MEASUREMENTS_TO_TRY = 6
"""So many missing measurements get a program: those that the worst matrix departs from most."""
_WORTH_MEASURING = 1e-3
"""A smaller gain does not show in the three digits of a finding."""


class Guarantee:
    """By arc: `upper` is proved, some fitting matrix reaches `reached`, and `causes` has the state in which it does.

    Both are inf where the counters set no limit. They differ only where time ran out. `over_time` has a bound for each
    arc in each interval.
    """

    def __init__(self, fitting: Fitting, intervals: Intervals, meter_of: Ints) -> None:
        """`meter_of` is each arc's own meter."""
        arcs = len(meter_of)
        self.fitting = fitting
        self.intervals = intervals
        self.upper = np.full(arcs, np.inf)
        self.reached = np.zeros(arcs)
        self.causes = np.zeros(arcs, np.int64)
        self.over_time = np.full(intervals.worst.shape, np.inf)
        self._meter_of = meter_of
        self._estimate_fits = fitting.fits(intervals.estimates)
        self._solved: dict[int, list[Solved]] = defaultdict(list)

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
        """Find the fullest arc's greatest load, and then every arc's. `scale` turns loads into utilisations."""
        estimate = self.intervals.counting(self.intervals.worst) * scale
        fullest_first = np.argsort(-estimate, kind="stable").tolist()
        for arc in fullest_first:
            # For now it is enough to show that an arc is no fuller than one that is known.
            fullest = float((np.where(scale > 0, self.reached, 0) * scale).max())
            self.refine(arc, fullest / scale[arc] if scale[arc] else np.inf, clock)
        if only_the_fullest:
            return
        for done, arc in enumerate(fullest_first):
            report(done)
            if self.upper[arc] > self.reached[arc] * (1 + _CLOSED) and not clock.expired:
                self.refine(arc, 0.0, clock)

    def refine(self, arc: int, enough: float, clock: Clock) -> None:
        """Tighten an arc's bound until it is reached, or is no more than `enough`, or time runs out."""
        intervals = self.intervals
        states, shares = intervals.shares(arc)
        by_estimates = np.where(self._estimate_fits, intervals.worst[arc], 0.0)
        bounds = self._first_bounds(arc, states, shares)
        search = PeakSearch(self.fitting, shares, bounds, by_estimates, intervals.set_aside)
        for known in self._solved[arc]:
            search.learn(known)
        with suppress(OutOfTime):
            while solved := search.solve_above(max(search.load * (1 + _CLOSED), enough), clock):
                self._solved[arc].append(solved)
        self._record(arc, search, states)

    def _record(self, arc: int, search: PeakSearch, states: Ints) -> None:
        """Keep what an arc's search has found. `states` has the state of each of its rows."""
        intervals = self.intervals
        highest = search.bounds.max(axis=0)
        if intervals.routed < intervals.states.down.size:
            # In a state that there was no time to route, the arc could carry everything.
            highest = np.maximum(highest, self.fitting.ceilings.sum(axis=0))
        self.over_time[arc] = np.where(highest > NO_BOUND, np.inf, highest)
        self.upper[arc] = intervals.counting(self.over_time[arc])
        self.reached[arc] = search.load
        interval = np.argsort(-search.reached, kind="stable")[intervals.set_aside]
        row = search.raised_by[interval]
        self.causes[arc] = intervals.cause[arc, interval] if row < 0 else states[row]
        if self.upper[arc] < np.inf and contradicts(self.reached[arc], self.upper[arc] + _CLOSED * self.fitting.unit):
            raise SolverFailed(f"a matrix gives the load {self.reached[arc]:g}, above its bound {self.upper[arc]:g}")

    def _first_bounds(self, arc: int, states: Ints, shares: Any) -> Floats:
        """Return bounds on an arc's load, with a row for each of these states and a column for each interval."""
        graph = self.intervals.graph
        bounds = shares @ self.fitting.ceilings
        for row, state in enumerate(states.tolist()):
            is_down = arcs_down(graph, mask(graph, self.intervals.states.down.get(state)))
            meters = [self._meter_of[arc], *self._meter_of[is_down].tolist()]
            np.minimum(bounds[row], self.fitting.metered_bounds(dense_row(shares, row), meters), out=bounds[row])
        return np.asarray(bounds)

    def _share_in(self, arc: int, state: int) -> Floats:
        """Return an arc's share of each pair in a state, or the intact one's if that state adds nothing to it."""
        states, shares = self.intervals.shares(arc)
        return dense_row(shares, int(np.searchsorted(states, state)) if state in states else 0)

    def least(self, scale: Floats, clock: Clock) -> float:
        """Return a utilisation that every series of fitting matrices reaches, on some arc and in some state."""
        intervals = self.intervals
        fullest_first = np.argsort(-intervals.counting(intervals.worst) * scale)
        found = 0.0
        with suppress(OutOfTime):
            for arc in fullest_first[:_ARCS_FOR_THE_LEAST].tolist():
                peak_state, interval = intervals.peak(arc)
                for state in {peak_state, 0}:
                    # The least load is the greatest of the negated shares, negated.
                    negated = -self._share_in(arc, state)
                    least = -self.fitting.bounds(negated, self.fitting.greatest(negated, interval, clock).duals)
                    found = max(found, float(intervals.counting(least) * scale[arc]))
        return found

    def best_measurement(
        self, arc: int, groups: Sequence[Ints], in_force: Callable[[int], Bools], clock: Clock
    ) -> tuple[int, float] | None:
        """Return the missing measurement that would lower an arc's bound most, and the new load, if any helps.

        It is a meter, or after those one of the `groups` of pairs, each of which is then known. It is taken to come out
        as estimated. The load is that of the arc's worst state and interval. `in_force` tells which meters could have
        been read in an interval.
        """
        fitting = self.fitting
        interval = int(np.argsort(-self.over_time[arc], kind="stable")[self.intervals.set_aside])
        share = self._share_in(arc, int(self.causes[arc]))
        options = self._measurements(interval, groups, in_force(interval))
        unseen = np.where(fitting.ceilings[:, interval] >= UNBOUNDED, share, 0.0)
        if unseen.any():
            return max(options, key=lambda option: ((options[option] > 0) @ unseen).sum()), math.inf
        found = []
        with suppress(OutOfTime, SolverFailed):
            worst = fitting.greatest(share, interval, clock).matrix
            excess = share * (worst - self.intervals.estimates[interval])
            likeliest_first = sorted(options, key=lambda option: -(options[option] @ excess).sum())
            for option in likeliest_first[:_MEASUREMENTS_TO_TRY]:
                found.append((self._load_knowing(options[option], share, interval, clock), option))
        load, best = min(found, default=(math.inf, 0))
        return (best, load) if load < self.upper[arc] * (1 - _WORTH_MEASURING) else None

    def _measurements(self, interval: int, groups: Sequence[Ints], in_force: Bools) -> dict[int, Any]:
        """Return, for each measurement that an interval lacks, the sparse rows that it would add to the meters."""
        from scipy.sparse import eye_array

        seen = self.fitting.seen
        meters, pairs = seen.shape
        missing = np.flatnonzero((self.fitting.upper[interval] >= UNBOUNDED) & in_force)
        options = {meter: seen[[meter]] for meter in missing.tolist()}
        single_pairs = eye_array(pairs, format="csr")
        for position, group in enumerate(groups, meters):
            options[position] = single_pairs[group]
        return options

    def _load_knowing(self, rows: Any, share: Floats, interval: int, clock: Clock) -> float:
        """Return the greatest load in an interval, if these further meters read what the estimate gives them."""
        from scipy.sparse import vstack

        fitting = self.fitting
        values = rows @ self.intervals.estimates[interval]
        lower = np.append(fitting.lower[interval], values * (1 - _CLOSED))
        upper = np.append(fitting.upper[interval], values * (1 + _CLOSED))
        narrowed = Fitting(vstack([fitting.seen, rows], format="csr"), lower[None], upper[None], fitting.most)
        return float(share @ narrowed.greatest(share, 0, clock).matrix)
