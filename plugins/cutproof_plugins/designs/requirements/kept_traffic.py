"""A design that gives up links must still carry all that today's network carries.

Traffic with no path loads no link, so without this rule the cheapest way under a ceiling would be to have no links.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cutproof import Network, Shortfall, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import ElementKey, FailureSet
from cutproof_plugins.routing.routers import as_routed, offered_traffic, routers_of
from cutproof_solvers.routing.elements import Failure, mask
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import NOTICEABLE

Named = tuple[ElementKey, ...]
"""A failure as the kind and id of each of its elements, which mean the same in two networks."""


class _Loss(NamedTuple):
    """The `share` of one demand that is lost, and the demand's own share of all the traffic."""

    share: float
    weight: float


class _Losses:
    """What one network loses in the states of some failures."""

    def __init__(self, network: Network, routing: str, kinds: Iterable[str], k: int) -> None:
        self.failures = FailureSet(network, kinds, k)
        self._network = network
        self._ends = arrays.end_ids(as_routed(routing, network))
        self._offered = offered_traffic(routing, network) if routing_model(routing).ideal else []
        self._routers = [] if self._offered else [router for _, router in routers_of(routing, network)]

    def named(self) -> list[Named]:
        """Return the intact state, and then every failure."""
        return [tuple(map(self.failures.key, failure)) for failure in [(), *self.failures]]

    def failure(self, named: Named) -> Failure:
        """Return those of the elements that this network has."""
        element_with = self.failures.element_with
        return tuple(element_with[key] for key in named if key in element_with)

    def losing(self, states: list[Named]) -> list[Named]:
        """Return the states in which some traffic may be lost. It spares `by_demand` for the others."""
        if self._offered or self._network.counters:
            return states
        failures = self.failures.elements.states([self.failure(named) for named in states])
        lost = sum(router.loads(failures, Clock())[:, -1] for router in self._routers)
        return [states[position] for position in np.flatnonzero(lost).tolist()]

    def by_demand(self, named: Named) -> dict[tuple[str, str], _Loss]:
        """Return the loss of each pair of ends that has traffic in some matrix, and loses some of it."""
        down = self.failures.elements.states([self.failure(named)]).down.members
        by_matrix = [(router.listed, router.routed(down).lost) for router in self._routers]
        by_matrix += [(one.traffic, one.has_no_path(mask(one.graph, down)).astype(float)) for one in self._offered]
        found = {}
        for traffic, lost in by_matrix:
            # Any pair may have traffic that the counters do not rule out.
            has_traffic = (traffic.volume > 0) | (self._network.counters is not None)
            for demand in np.flatnonzero(has_traffic & (lost > NOTICEABLE)).tolist():
                ends = self._ends[traffic.source[demand]], self._ends[traffic.target[demand]]
                found[ends] = _Loss(float(lost[demand]), float(traffic.volume[demand]) / (traffic.total or 1))
        return found


def newly_lost(today: Network, designed: Network, routing: str, kinds: Iterable[str], k: int) -> Iterator[Shortfall]:
    """Yield each state in which the designed network loses traffic that today's carries, if it has given up a link.

    An element that one of the two lacks takes nothing down there.
    """
    if all(link.id in designed.link_index for link in today.links):
        return
    before = _Losses(today, routing, kinds, k)
    after = _Losses(designed, routing, kinds, k)
    for named in after.losing(list(dict.fromkeys([*after.named(), *before.named()]))):
        losses = after.by_demand(named)
        if not losses:
            continue
        anyway = before.by_demand(named)
        new = {
            ends: loss
            for ends, loss in losses.items()
            if ends not in anyway or loss.share > anyway[ends].share + NOTICEABLE
        }
        if new:
            source, target = max(new, key=lambda ends: new[ends].weight)
            failure = after.failures.text(after.failure(named))
            message = f"with {failure} down, the traffic {source}→{target} loses the path that it has today"
            # A Shortfall must be above 0, and under counters the demand may have no estimate.
            yield Shortfall(message, sum(loss.share * loss.weight for loss in new.values()) + NOTICEABLE)
