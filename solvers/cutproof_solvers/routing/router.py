"""A routing model, bound to a network and its traffic.

A model need only say where each demand goes in one state, and everything else here follows from that. The built-in
models have quicker ways to some of the answers.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.elements import Elements, States
from cutproof_solvers.routing.sweep import Sweep
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, TIE

_NOTHING_DOWN = np.empty(0, np.int64)


class Routed(NamedTuple):
    """`shares` is a sparse array with a row for each listed demand and a column for each arc.

    `lost` is each demand's share that is not delivered. `delay` gives each demand's from the links'.
    """

    shares: Any
    lost: Floats
    delay: Callable[[Floats], Floats]


def with_mean_delay(shares: Any, lost: Floats) -> Routed:
    """Return routes whose delay is the mean over a demand's paths, for a model that does not tell them apart."""

    def mean_delay(link_delay: Floats) -> Floats:
        delivered = np.maximum(1 - lost, 1e-300)  # It keeps a demand that is wholly lost from dividing by 0.
        return np.where(lost < 1, shares @ link_delay.repeat(2) / delivered, np.inf)

    return Routed(shares, lost, mean_delay)


class Moves(NamedTuple):
    """`rows` are those of the demands that move: source, target, volume, and delay before and after."""

    rows: Floats
    newly_lost: float


NO_PATH = -1
TOO_SLOW = -2
"""These stand for an arc, as what keeps a demand from being served."""


class Service(NamedTuple):
    """What a demand needs: no load above the `room` of an arc that it uses, and no path slower than `max_delay`.

    It sees the load of the listed demands of its own `priority` and higher. `delay` is by link.
    """

    priority: Floats
    room: Floats
    delay: Floats
    max_delay: float = np.inf


class SlaViolations(NamedTuple):
    """The cases in which a demand is not served: the `state`, the full `arc` or else the cause, and the `load`.

    That is the load that the demand sees, over the link's share of capacity left.
    """

    state: Ints
    demand: Ints
    arc: Ints
    load: Floats

    @staticmethod
    def joined(parts: Iterable[Any]) -> SlaViolations:
        """Return several SlaViolations as one."""
        none = np.empty(0, np.int64)
        empty = SlaViolations(state=none, demand=none, arc=none, load=np.empty(0))
        return SlaViolations(*map(np.concatenate, zip(empty, *parts, strict=True)))


class Router(ABC):
    """`traffic` runs between the nodes, and for a model that knows them, the exits after those."""

    graph: Graph
    traffic: Traffic
    threadsafe = False

    @abstractmethod
    def routed(self, down: Ints, left: Floats | None = None) -> Routed:
        """Return the routes of the `listed` demands, with these items down and each link's share of capacity `left`."""

    def routed_in_time(self, down: Ints, left: Floats | None, clock: Clock) -> Routed:
        """Return `routed`, or raise OutOfTime. A model that can take long over one state looks at the clock in it."""
        clock.check()
        return self.routed(down, left)

    @abstractmethod
    def restricted(self, links: Ints) -> Router:
        """Return the router of the network that has only these links."""

    def carrying(self, traffic: Traffic) -> Self:
        """Return the same router with other traffic."""
        other = copy.copy(self)
        other.traffic = traffic
        vars(other).pop("listed", None)  # That was cached for the old traffic.
        return other

    @cached_property
    def listed(self) -> Traffic:
        return self.traffic.listed()

    def sweep(self, elements: Elements, clock: Clock) -> Sweep:
        """Return a sweep that has routed the intact state, and is ready for failures of these elements."""
        return Sweep(self.graph, self.loads, elements, clock)

    def loads(self, states: States, clock: Clock) -> Floats:
        """Return a row for each state: the load on each arc, and last the traffic that is lost."""
        rows = np.zeros((states.down.size, 2 * self.graph.links + 1))
        volume = self.listed.volume
        for i, (shares, lost, _) in enumerate(self._each(states, clock)):
            rows[i] = np.append(volume @ shares, volume @ lost)
        return rows

    def _each(self, states: States, clock: Clock) -> Iterator[Routed]:
        for i in range(states.down.size):
            yield self.routed_in_time(states.down.get(i), states.left_in(i, self.graph.links), clock)

    def delays(self, delay: Floats, failures: Sets, clock: Clock) -> Iterator[tuple[Floats, bool]]:
        """Yield blocks with a column for each demand: source, target, volume and the fields of Delays.

        With each comes whether there was time for all the failures.
        """
        demands = self.listed
        links = self.graph.links
        in_time = False
        intact = self.routed_in_time(_NOTHING_DOWN, None, clock.overtime()).delay(delay)
        worst = intact.copy()
        cause = np.full(len(intact), -1)
        parted = np.zeros(len(intact))
        with suppress(OutOfTime):
            for i, routed in enumerate(self._each(States(failures), clock)):
                found = routed.delay(delay)
                items = failures.get(i)
                has_an_end_down = np.isin(links + demands.source, items) | np.isin(links + demands.target, items)
                parted += np.isinf(found) & ~has_an_end_down
                slower = np.isfinite(found) & (found > worst * TIE)
                worst[slower] = found[slower]
                cause[slower] = i
            in_time = True
        yield np.array([demands.source, demands.target, demands.volume, intact, worst, cause, parted]), in_time

    def exposure(self, elements: Sets, clock: Clock) -> tuple[Floats, bool]:
        """Return, for each element, the traffic that has it on a path; and whether time allowed only a sample."""
        return self.listed.volume @ self.touching(elements, clock), False

    def touching(self, elements: Sets, clock: Clock) -> Any:
        """Return a sparse array with a row for each listed demand, which is true for the elements on its paths."""
        from scipy.sparse import csr_array

        graph = self.graph
        arcs = np.arange(2 * self.graph.links)
        # An arc touches its link, its head and its tail.
        touched = np.concatenate([arcs // 2, graph.links + graph.heads, graph.links + graph.ends.ravel()])
        items = csr_array((np.ones(len(touched)), (np.tile(arcs, 3), touched)), (len(arcs), graph.links + graph.nodes))
        holders = csr_array(
            (np.ones(len(elements.members)), (elements.members, elements.owners)), (items.shape[1], elements.size)
        )
        intact = self.routed_in_time(_NOTHING_DOWN, None, clock.overtime())
        return intact.shares @ items @ holders > 0

    def sla_violations(self, states: States, service: Service, clock: Clock) -> SlaViolations:
        """Return each case in which a demand is not served in one of these states."""
        parts = []
        for state, (shares, lost, delay) in enumerate(self._each(states, clock)):
            used = shares.tocoo()
            load = np.zeros(shares.nnz)
            left = states.left_in(state, self.graph.links).repeat(2)[used.col]
            # A demand sees only the load of its own priority and higher.
            for level in np.unique(service.priority):
                seen = np.where(service.priority >= level, self.listed.volume, 0) @ shares
                load = np.where(service.priority[used.row] == level, seen[used.col] / left, load)
            full = load > service.room[used.col]
            parts.append(SlaViolations(np.full(full.sum(), state), used.row[full], used.col[full], load[full]))

            has_no_path = lost > NOTICEABLE
            is_slow = np.zeros(len(lost), np.bool_)
            if service.max_delay < np.inf:
                is_slow = (delay(service.delay) > service.max_delay * TIE) & ~has_no_path
            for cause, misses in ((NO_PATH, has_no_path), (TOO_SLOW, is_slow)):
                demands = np.flatnonzero(misses)
                count = len(demands)
                parts.append(SlaViolations(np.full(count, state), demands, np.full(count, cause), np.zeros(count)))
        return SlaViolations.joined(parts)

    def moves_from(
        self, before: Router, down: Ints, left: Floats, delays: tuple[Floats, Floats], clock: Clock
    ) -> Iterator[Moves]:
        """Yield what moves against an intact network with the same demands, whose links come first in this one."""
        old = before.routed_in_time(_NOTHING_DOWN, None, clock)
        new = self.routed_in_time(down, left, clock)
        demands = self.listed
        used_before = old.shares > 0
        used_before.resize(new.shares.shape)  # No demand used the new links.
        moved = ((used_before != (new.shares > 0)).sum(axis=1) > 0) & (new.lost < 1)
        delay_before = np.where(old.lost < 1, old.delay(delays[0]), np.nan)
        rows = np.column_stack([demands.source, demands.target, demands.volume, delay_before, new.delay(delays[1])])
        yield Moves(rows[moved], float(demands.volume @ np.maximum(new.lost - old.lost, 0)))
