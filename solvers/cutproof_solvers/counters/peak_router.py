"""The loads that decide service where the traffic is known by its counters.

A failure can come at any time, and so can meet any traffic. In each state, an arc therefore has the highest load of any
interval: by the estimates, or by every matrix that fits. A demand is served if no arc on its way is then too full.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

import numpy as np

from cutproof_solvers.counters.fitting import Fitting, dense_row, highest_but
from cutproof_solvers.counters.peak import PeakSearch, Solved
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import States, mask
from cutproof_solvers.routing.router import Routed, Router, Service, SlaViolations
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class Unbounded(Exception):
    """Some traffic passes no counter, so a link that it crosses can have any load."""


class RoutedState(NamedTuple):
    """A state in which these items are `down`. `shares` is sparse, with a row for each arc and a column for each pair.

    `meter_of` is each arc's own meter, and `meters_down` are those of the arcs that are down.
    """

    shares: Any
    down: Sequence[int]
    meter_of: Ints
    meters_down: Sequence[int]


SameUpTo = Callable[[int, float], float]
"""Is given an arc and a load that it reaches, and returns the highest load that would lead to the same answer."""


def any_overload(arc: int, load: float) -> float:
    """Return inf. This is the SameUpTo of a caller that asks only whether an arc is too full."""
    return np.inf


def the_load_itself(arc: int, load: float) -> float:
    """Return the load. This is the SameUpTo of a caller that must know each overload."""
    return load


class Peaks(Protocol):
    """The highest loads of the traffic as it was measured, before any growth."""

    def loads(self, state: RoutedState, same_up_to: SameUpTo, clock: Clock) -> Floats:
        """Return a load that each arc reaches, and whose `same_up_to` it does not pass."""


class EstimatedPeaks(NamedTuple):
    """The Peaks of the estimates. `by_pair` has a column for each interval, of which so many are `set_aside`."""

    by_pair: Floats
    set_aside: int

    def loads(self, state: RoutedState, same_up_to: SameUpTo, clock: Clock) -> Floats:
        return np.asarray(highest_but(state.shares @ self.by_pair, self.set_aside))


@dataclass
class _Known:
    """For one row of shares: a load that is `reached`, a bound, and the programs that gave them."""

    reached: float = 0.0
    bound: float = np.inf
    solved: list[Solved] = field(default_factory=list)


class GuaranteedPeaks:
    """The Peaks of every matrix that fits. An arc in a state is a linear program for each interval, and few are solved.

    Most arcs carry in a double failure just what they carry in one of its parts, so the answers are kept by the arc's
    shares of the pairs. Those mean the same in any network, so one object serves every choice of new links.
    """

    def __init__(self, fitting: Fitting, estimates: Floats, set_aside: int) -> None:
        self._fitting = fitting
        self._set_aside = set_aside
        self._fitting_estimates = np.ascontiguousarray(np.where(fitting.fits(estimates), estimates.T, 0.0))
        self._known: dict[bytes, _Known] = {}
        self._duals_with: dict[tuple[int, int], Floats] = {}

    def loads(self, state: RoutedState, same_up_to: SameUpTo, clock: Clock) -> Floats:
        shares = state.shares
        start = shares.indptr.tolist()
        loads = np.zeros(shares.shape[0])
        for arc in np.flatnonzero(np.diff(shares.indptr)).tolist():
            entries = slice(start[arc], start[arc + 1])
            key = blake2b(shares.indices[entries].tobytes() + shares.data[entries].tobytes(), digest_size=16).digest()
            known = self._known.setdefault(key, _Known())
            if known.bound > _enough(same_up_to, arc, known.reached):
                self._refine(known, state, arc, same_up_to, clock)
            if known.solved:
                # The likeliest state with an item down comes first, and has the most in common with the others.
                for item in state.down:
                    self._duals_with.setdefault((arc, item), known.solved[-1].duals)
            loads[arc] = known.reached
        return loads

    def _refine(self, known: _Known, state: RoutedState, arc: int, same_up_to: SameUpTo, clock: Clock) -> None:
        """Solve an arc's programs until what it reaches and what it cannot pass lead to the same answer."""
        clock.check()
        row = state.shares[arc : arc + 1]
        by_estimates = (row @ self._fitting_estimates)[0]
        search = PeakSearch(self._fitting, row, self._first_bounds(state, arc)[None], by_estimates, self._set_aside)
        if search.load == np.inf:
            raise Unbounded
        for earlier in known.solved:
            search.learn(earlier)
        while solved := search.solve_above(_enough(same_up_to, arc, search.load), clock):
            known.solved.append(solved)
        known.reached = search.load
        known.bound = max(search.load, float(search.open_bounds().max()))

    def _first_bounds(self, state: RoutedState, arc: int) -> Floats:
        """Return a bound on an arc's load in each interval, from the meters and from the duals of simpler states."""
        fitting = self._fitting
        share = dense_row(state.shares, arc)
        bounds = fitting.metered_bounds(share, [state.meter_of[arc], *state.meters_down])
        for item in state.down:
            if (duals := self._duals_with.get((arc, item))) is not None:
                np.minimum(bounds, fitting.bounds(share, duals), out=bounds)
        return bounds


def _enough(same_up_to: SameUpTo, arc: int, reached: float) -> float:
    """Return the bound under which an arc's search can end. One that differs from the load by rounding is met."""
    return max(same_up_to(arc, reached), reached * (1 + NOTICEABLE))


class Pairs(NamedTuple):
    """How a network maps to the counters. `of_demands` is a sparse array that takes each listed demand to its pair.

    `meter_of` is each arc's own meter, and `growth` multiplies the traffic that was measured.
    """

    of_demands: Any
    meter_of: Ints
    growth: float


class PeakRouter(Router):
    """A router whose demands see each arc's peak, in place of the load of the one matrix that it lists.

    An overload is worked out only as far as it matters, and is given as its `same_up_to`. Pairs have no priorities.
    """

    def __init__(self, router: Router, pairs: Pairs, peaks: Peaks, same_up_to: SameUpTo) -> None:
        self.graph = router.graph
        self.traffic = router.traffic
        self._router = router
        self._pairs = pairs
        self._peaks = peaks
        self._same_up_to = same_up_to

    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        return self._router.routed(down, left)

    def restricted(self, links: Ints) -> Router:
        pairs = self._pairs._replace(meter_of=self._pairs.meter_of.reshape(-1, 2)[links].ravel())
        return PeakRouter(self._router.restricted(links), pairs, self._peaks, self._same_up_to)

    def sla_violations(self, states: States, service: Service, clock: Clock) -> SlaViolations:
        # Paths and delays do not depend on the volumes, so the plain router tells of those.
        never_full = service._replace(room=np.full(len(service.room), np.inf))
        parts: list[Any] = [self._router.sla_violations(states, never_full, clock)]
        for state in range(states.down.size):
            down = states.down.get(state)
            left = states.left_in(state, self.graph.links)
            shares = self.routed_in_time(down, left, clock).shares
            overload = self._overloads(shares, down, left, service.room, clock)
            used = shares.tocoo()
            is_full = overload[used.col] > 0
            arcs = used.col[is_full]
            parts.append((np.full(len(arcs), state), used.row[is_full], arcs, overload[arcs]))
        return SlaViolations.joined(parts)

    def _overloads(self, shares: Any, down: Ints, left: Floats, room: Floats, clock: Clock) -> Floats:
        """Return the peak of each arc that is too full, over its link's share of capacity left, and 0 for the rest."""
        by_arc = (self._pairs.of_demands @ shares).T.tocsr()
        by_arc.sort_indices()
        meter_of = self._pairs.meter_of
        is_down = arcs_down(self.graph, mask(self.graph, down))
        state = RoutedState(by_arc, down.tolist(), meter_of, meter_of[is_down].tolist())
        scale = self._pairs.growth / np.where(left > 0, left, 1).repeat(2)

        def same_up_to(arc: int, measured: float) -> float:
            load = float(measured * scale[arc])
            highest = room[arc] if load <= room[arc] else self._same_up_to(arc, load)
            return float(highest / scale[arc])

        loads = self._peaks.loads(state, same_up_to, clock) * scale
        overloads = np.zeros(len(loads))
        for arc in np.flatnonzero(loads > room).tolist():
            overloads[arc] = self._same_up_to(arc, float(loads[arc]))
        return overloads
