"""The cheapest modules where the routes do not depend on the capacities.

Each link is then sized on its own, and the sum is optimal. A bundle must also carry its load without some of its
members, which may be among the modules.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.fixed_routes.traffic import FixedRouteTraffic, Loads
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.capacity.prices.bundles import Bundle
from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING

LoadsByLoss = Sequence[Loads]
"""Place j has today's highest loads in the states in which a bundle may lose j of its members as well."""

_ONLY_BOUNDED = "the traffic is known only between bounds, and a link with no modules may not take it"
"""A reason for stopping."""


def loads_by_loss(planning: Planning, traffic: FixedRouteTraffic, clock: Clock) -> LoadsByLoss:
    """Return the loads that size the links. Raises OutOfTime."""
    losses = range(planning.k + 1) if any(planning.bundles) and planning.any_member_fails else [0]
    whole = [position for position in range(planning.failures.size) if position not in planning.members_lost]
    loads = []
    for lost in losses:
        within_k = [position for position in whole if len(planning.elements[position]) + lost <= planning.k]
        loads.append(_highest_loads(planning, traffic, within_k, clock, intact=True))

    # Failures that take the same members leave each link the same capacity, so their highest loads will do.
    by_members: dict[frozenset[tuple[int, int]], list[int]] = {}
    for position, members in planning.members_lost.items():
        by_members.setdefault(frozenset(members.items()), []).append(position)
    for taken, positions in by_members.items():
        loads = _joined(loads, _highest_loads(planning, traffic, positions, clock, intact=False), dict(taken))
    return loads


def _highest_loads(
    planning: Planning, traffic: FixedRouteTraffic, positions: Sequence[int], clock: Clock, *, intact: bool
) -> Loads:
    """Return the highest loads over some of the failures, and the `intact` state. Each set of items is routed once."""
    first_with: dict[frozenset[int], int] = {frozenset(): INTACT} if intact else {}
    start = planning.failures.start.tolist()
    items = planning.failures.members.tolist()
    for position in positions:
        first_with.setdefault(frozenset(items[start[position] : start[position + 1]]), position)
    routed = [position for position in first_with.values() if position != INTACT]
    loads = traffic.loads(planning.failures.pick(routed), clock, intact=intact)

    def in_planning(state: State) -> State:
        return state if state.failure == INTACT else State(state.matrix, routed[state.failure])

    return loads._replace(causes=list(map(in_planning, loads.causes)), losing=in_planning(loads.losing))


def _joined(loads: list[Loads], further: Loads, members_lost: dict[int, int]) -> list[Loads]:
    """Return the loads by loss, with those of some further states in which these bundles have lost so many members.

    Each arc's load in those states counts under the number of members that its own link has lost in them.
    """
    arcs = len(further.worst)
    lost_by_arc = np.array([members_lost.get(arc // 2, 0) for arc in range(arcs)])
    no_load = np.zeros(arcs)
    joined = []
    for lost in range(max(len(loads), lost_by_arc.max(initial=0) + 1)):
        known = loads[lost] if lost < len(loads) else Loads(no_load, no_load, [State(0, INTACT)] * arcs)
        has_lost_so_many = lost_by_arc == lost
        higher = has_lost_so_many & (further.worst > known.worst)
        worst = np.where(higher, further.worst, known.worst)
        lower = np.where(has_lost_so_many, np.maximum(further.lower, known.lower), known.lower)
        causes = [further.causes[arc] if higher[arc] else known.causes[arc] for arc in range(arcs)]
        losing = further if further.lost > known.lost else known
        joined.append(Loads(worst, lower, causes, losing.lost, losing.losing))
    return joined


class Need(NamedTuple):
    """What one link needs: to gain the capacity `whole` for the states in which it has all its members.

    A `bundle` must also carry `loads[j]`, a load for each direction, without j members.
    """

    whole: float
    bundle: Bundle | None = None
    loads: Sequence[Sequence[float]] = ()

    def losses_missed(self, catalogue: Catalogue, counts: Counts) -> list[int]:
        """Return each number of lost members, 0 among them, with which these modules are not enough."""
        missed = [] if catalogue.capacity(counts) >= self.whole else [0]
        if self.bundle:
            upgraded = self.bundle.upgraded(catalogue, counts)
            missed += [lost for lost in range(1, len(self.loads)) if not upgraded.carries(self.loads[lost], lost)]
        return missed

    def gain(self, largest_module: float, new_members: float = math.inf) -> float:
        """Return the capacity that the link must gain, if the largest of so many new modules has this size."""
        if not (bundle := self.bundle):
            return self.whole
        gain = self.whole
        for lost in range(1, len(self.loads)):
            # A bundle that goes down at a loss is sent no traffic, and so needs nothing for it.
            if bundle.members + new_members - lost >= bundle.minimum:
                gain = max(gain, bundle.gain_for(self.loads[lost], lost, largest_module))
        return gain

    def least_gain(self, catalogue: Catalogue) -> float:
        """Return a capacity that every mix of modules has if it is enough."""
        if not self.bundle:
            return self.whole
        if not self.losses_missed(catalogue, catalogue.nothing):
            return 0.0
        smallest = min(catalogue.capacities, default=0.0)
        return max(self.gain(smallest, new_members=1), smallest)

    def cheapest(self, catalogue: Catalogue) -> Counts | None:
        """Return the cheapest modules that are enough, or None if nothing on offer is."""
        if not self.bundle:
            return catalogue.cover(self.whole)
        enough = (counts for counts in self._mixes(catalogue) if not self.losses_missed(catalogue, counts))
        return min(enough, key=catalogue.cost, default=None)

    def _mixes(self, catalogue: Catalogue) -> Iterator[Counts]:
        """Yield mixes among which is the cheapest for a bundle."""
        yield catalogue.nothing
        for module, size in enumerate(catalogue.capacities):
            # With just one new member, it may still go down at a loss that it would otherwise have to survive.
            yield tuple(int(other == module) for other in range(len(catalogue.capacities)))
            yield catalogue.cover_between(0, size, self.gain(size))


def needs_of(planning: Planning, loads: Sequence[Floats]) -> list[Need]:
    """Return each link's need for the planning's growth. `loads` are by members lost, and then by arc."""
    grown = np.array(loads).reshape(len(loads), -1, 2) * (planning.growth * (1 - ROUNDING))
    lacking = (grown[0] - planning.installed.reshape(-1, 2)).max(axis=1)
    return [
        Need(whole, bundle, grown[:, link].tolist()) if bundle else Need(whole)
        for link, (whole, bundle) in enumerate(zip(lacking.tolist(), planning.bundles, strict=True))
    ]


def cheapest_modules(planning: Planning, loads: Sequence[Floats]) -> list[Counts | None]:
    """Return each link's cheapest modules, with None for a link that cannot get enough."""
    needs = needs_of(planning, loads)
    return [need.cheapest(catalogue) for need, catalogue in zip(needs, planning.catalogues, strict=True)]


def plan_for_fixed_routes(planning: Planning, loads: LoadsByLoss) -> CapacityPlan:
    """Return the cheapest plan for the highest loads. Its bound is the cost for those that some traffic reaches."""
    sizes = cheapest_modules(planning, [some.worst for some in loads])
    is_known = all(some.lower is some.worst for some in loads)
    least = sizes if is_known else cheapest_modules(planning, [some.lower for some in loads])
    stuck = [link for link, counts in enumerate(least) if counts is None]
    if stuck:
        overloads = {link: fullest(planning, loads, link, planning.catalogues[link].nothing) for link in stuck}
        link = max(stuck, key=lambda link: overloads[link].excess)
        excess, state, lost = overloads[link]
        return CapacityPlan(bound=math.inf, blocked=planning.blocked([link], state, excess, lost))
    bound = planning.cost_of([counts for counts in least if counts is not None])
    bought = [counts for counts in sizes if counts is not None]
    if len(bought) < len(sizes):
        return CapacityPlan(bound=bound, stopped=_ONLY_BOUNDED)

    def cause_of(link: int) -> Cause:
        worst = fullest(planning, loads, link, bought[link])
        return planning.cause(worst.state, worst.lost)

    return CapacityPlan(bought, planning.cost_of(bought), bound, cause_of)


class Fullest(NamedTuple):
    """A link's highest load over its capacity: in which `state`, and with how many of its own members `lost`."""

    excess: float
    state: State
    lost: int


def fullest(planning: Planning, loads: LoadsByLoss, link: int, counts: Counts) -> Fullest:
    """Return when a link with these modules is fullest. One with no capacity is fullest at its highest load."""
    catalogue = planning.catalogues[link]
    gained = catalogue.capacity(counts)
    shares = [1.0]
    if bundle := planning.bundles[link]:
        upgraded = bundle.upgraded(catalogue, counts)
        shares += [upgraded.share_left(lost) for lost in range(1, len(loads)) if upgraded.survives(lost)]
    loads_by_case: dict[Fullest, float] = {}
    for lost, share in enumerate(shares):
        for arc in (2 * link, 2 * link + 1):
            load = float(loads[lost].worst[arc]) * planning.growth
            room = float(planning.installed[arc] + gained) * share
            case = Fullest(_excess(load, room), loads[lost].causes[arc], lost)
            loads_by_case[case] = max(load, loads_by_case.get(case, 0.0))
    return max(loads_by_case, key=lambda case: (case.excess, loads_by_case[case]))


def _excess(load: float, room: float) -> float:
    if room:
        return load / room
    return math.inf if load else 0.0
