"""The single points of failure that a change makes.

An element is one if its failure takes traffic that is still delivered, between sites that stay up. So it makes no
difference what has no route already, or what a failed site sends itself.
"""

from collections.abc import Sequence

import numpy as np

from cutproof_plugins import arrays
from cutproof_plugins.failures.kinds import LINK
from cutproof_plugins.metrics.changes.changed_state import State
from cutproof_plugins.metrics.load.load_survey import LoadCase
from cutproof_plugins.metrics.losses import OwnTraffic
from cutproof_plugins.routing.routers import follows_every_path
from cutproof_solvers.counters.intervals import IntervalRouter
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic, separated
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import NOTICEABLE


def newly_exposed(before: State, after: State, nexts: Sequence[LoadCase], clock: Clock) -> list[LoadCase]:
    """Return the next failures that are single points of failure only after the change, those that lose most first.

    Added links are left out, as is whatever there was no time to try on today's network.
    """
    # A new link has no today to compare with.
    added = {(LINK.name, link.id) for link in after.network.links[len(before.network.links) :]}
    risky = {case.failure[-1]: case for case in nexts if case.lost_by_others > NOTICEABLE}
    risky = {element: case for element, case in risky.items() if after.failures.key(element) not in added}
    if after.lost_by_others > NOTICEABLE:
        # Every next failure then loses something, so each is tried again on the traffic that still arrives.
        costs = _costs_traffic(after, list(risky), clock)
        risky = {element: case for element, case in risky.items() if costs.get(element)}

    # A span that carries no link today is no element of today's network.
    same = {element: before.failures.element_with.get(after.failures.key(element)) for element in risky}
    costs_today = _costs_traffic(before, [old for old in same.values() if old is not None], clock)
    new = [risky[element] for element, old in same.items() if old is None or costs_today.get(old) is False]
    return [new[at] for at in arrays.highest_first([case.lost for case in new])]


def _costs_traffic(state: State, elements: list[int], clock: Clock) -> dict[int, bool]:
    """Return, for each of the elements that there is time for, whether it is a single point of failure."""
    if not elements:
        return {}
    if not state.network.demands and follows_every_path(state.routing, state.network):
        return _parts_nodes(state, elements, clock)
    router = _carrying_the_delivered(state)
    own = OwnTraffic(state.elements.items, state.graph.links, router.traffic)
    total = router.traffic.total
    if not total:
        return dict.fromkeys(elements, False)
    routed = router.sweep(state.elements, clock).run((*state.failed, element) for element in elements)
    return {failure[-1]: lost / total - own.share(failure) > NOTICEABLE for failure, _, lost in routed}


def _parts_nodes(state: State, elements: list[int], clock: Clock) -> dict[int, bool]:
    """Return what `_costs_traffic` does, for uniform demand on any paths, which can have too many pairs to list."""
    traffic = arrays.traffic_of(state.network, exits=True)
    found = {}
    for element in elements:
        if clock.expired:
            break
        label = components(state.graph, state.elements.down(state.graph, (*state.failed, element)))
        lost_anyway = separated(traffic, np.where(label < 0, -1, state.label))
        found[element] = separated(traffic, label) > lost_anyway + NOTICEABLE * traffic.total
    return found


def _carrying_the_delivered(state: State) -> Router:
    """Return a router for the demands of any matrix that arrive whole in this state."""
    router = state.surveys.first.router.carrying(_highest_demands(state))
    if state.lost_by_others <= NOTICEABLE:
        return router
    listed = router.listed
    arrives = router.routed(state.down).lost <= NOTICEABLE
    delivered = listed_traffic(len(listed.send), listed.source[arrives], listed.target[arrives], listed.volume[arrives])
    return router.carrying(delivered._replace(exits=listed.exits))


def _highest_demands(state: State) -> Traffic:
    """Return the highest volume that each two ends have in any matrix or interval."""
    first = state.surveys.first.router
    if isinstance(first, IntervalRouter):
        return first.listed._replace(volume=first.highest_volumes)
    if len(state.surveys.each) == 1:
        return first.traffic
    highest: dict[tuple[int, int], float] = {}
    for survey in state.surveys.each:
        listed = survey.router.listed
        ends = zip(listed.source.tolist(), listed.target.tolist(), strict=True)
        for pair, volume in zip(ends, listed.volume.tolist(), strict=True):
            highest[pair] = max(highest.get(pair, 0.0), volume)
    sources, targets = zip(*highest, strict=True)
    traffic = listed_traffic(len(first.traffic.send), sources, targets, list(highest.values()))
    return traffic._replace(exits=first.traffic.exits)
