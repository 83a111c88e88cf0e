"""A ceiling on utilisation, as the solvers take it: the traffic, the failures, and the criterion on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cutproof import Network, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements.counted_traffic import CountedTraffic
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import carries_as_optimal, offered_traffic, routers_of
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling, MemberFailure, OptimalCeiling
from cutproof_solvers.capacity.planning import Carried, Planning, RoutedMatrices, State
from cutproof_solvers.capacity.prices.bundles import Bundle
from cutproof_solvers.routing.elements import Elements, Failure
from cutproof_solvers.routing.optimal.offered import OfferedTraffic

_OWN_MEMBERS = ["", ", and the loss of one of its own members", ", and the loss of two of its own members"]
"""The end of a reason, by how many members the link itself has lost."""


class CeilingProblem:
    """`planning` is for today's traffic on the offer's network. `criterion` judges holdings against the ceiling."""

    def __init__(self, offer: Offer, ceiling: Ceiling, *, owed: bool = True) -> None:
        """Unless the traffic is `owed` in every state, no bound may rest on carrying it."""
        self.ceiling = ceiling
        self.network = network = offer.network
        self.model = routing_model(ceiling.routing)
        if self.model.check:
            self.model.check(network)
        self._matrix_names = [name for name, _ in arrays.matrices_of(network)]
        self.failures = FailureSet(network, ceiling.failures, ceiling.k)
        self._lone_member_of = _lone_members(self.failures)
        bundles = _bundles(network) if self.failures.elements.bundles else [None] * len(network.links)
        elements, member_failures = self._split()
        members_lost = {}
        if not self.model.ideal:
            # Where its bundles stay up today, a failure moves the same traffic whatever is bought.
            for failure in member_failures:
                if failure.is_compound and not _bundles_down(failure, bundles):
                    members_lost[len(elements)] = failure.members
                    elements.append(failure.elements)
        self.planning = Planning(
            graph=arrays.graph_of(network),
            installed=arrays.installed(network)[0],
            catalogues=offer.prices.catalogues,
            bundles=bundles,
            carried=None if self.model.ideal else self._carried(),
            offered=self._offered() if owed else [],
            failures=Elements(self.failures.elements.items).states(elements).down,
            elements=elements,
            k=ceiling.k,
            link_cost=offer.prices.price[offer.prices.builds],
            any_member_fails=bool(self._lone_member_of),
            members_lost=members_lost,
        )
        self.criterion: FixedRouteCeiling | OptimalCeiling
        if self.model.ideal:
            self.criterion = OptimalCeiling(self.planning, offer.prices, member_failures, self.cause)
        else:
            self.criterion = FixedRouteCeiling(self.planning, offer.prices, self._outages(member_failures), self.cause)

    def _carried(self) -> Carried:
        """Return the traffic under a model that takes no notice of capacities."""
        ceiling = self.ceiling
        scale = 1 / ceiling.max_utilisation
        if is_counted(self.network, ceiling.routing):
            counted = Counted.of(self.network, ceiling.routing, ceiling.percentile)
            return CountedTraffic(counted.grown(scale), ceiling.trust_estimate)
        routers = (router for _, router in routers_of(ceiling.routing, self.network))
        return RoutedMatrices([router.carrying(router.traffic.scaled(scale)) for router in routers])

    def _offered(self) -> list[OfferedTraffic]:
        """Return the matrices that every plan can route somehow, where that is known."""
        routing = self.ceiling.routing
        if is_counted(self.network, routing) or not carries_as_optimal(routing, self.network):
            return []
        return [matrix.scaled(1 / self.ceiling.max_utilisation) for matrix in offered_traffic(routing, self.network)]

    def _split(self) -> tuple[list[Failure], list[MemberFailure]]:
        """Return the failures of whole links and nodes alone, and those that take some member of a bundle."""
        whole = []
        of_members = []
        for failure in self.failures.and_later():
            if members := self.failures.members_lost(failure):
                items = self.failures.elements.items.pick(failure).members
                of_members.append(MemberFailure(failure, items, members, self._is_compound(failure)))
            else:
                whole.append(failure)
        return whole, of_members

    def _is_compound(self, failure: Failure) -> bool:
        """Return whether a failure takes members of bundles other than as lone members."""
        others = tuple(element for element in failure if element not in self._lone_member_of)
        return bool(self.failures.members_lost(others))

    def _outages(self, member_failures: list[MemberFailure]) -> list[MemberFailure]:
        """Return the failures of members that take bundles down today, and are not covered in another way."""
        items = self.failures.elements.items
        whole = [element for (element,) in self.failures.singles if not self.failures.members_lost((element,))]
        fail_alone = {int(items.get(element)[0]) for element in whole if len(items.get(element)) == 1}
        outages = []
        for failure in member_failures:
            down = _bundles_down(failure, self.planning.bundles)
            if failure.is_compound:
                is_outage = bool(down)
            else:
                # A bundle that stays up is sized for its own members, and a link that fails alone is a state already.
                is_outage = len(down) == len(failure.members) and not fail_alone.issuperset(down)
            if is_outage:
                outages.append(failure)
        return outages

    def failed_ids(self, failure: Failure, link: int, lost: int) -> list[str]:
        """Return the ids of a failure in which a link has `lost` so many of its own members."""
        if lost and not self._is_compound(failure):
            own = next(element for element, bundle in self._lone_member_of.items() if bundle == link)
            failure += (own,) * lost
        return self.failures.ids(failure)

    def state_text(self, matrix: int, failure: Failure, lost: int = 0) -> str:
        """Return words such as `with link L1 (A–B) down, in evening`. `lost` counts the link's own members."""
        text = f"with {self.failures.text(failure)} down"
        if len(self._matrix_names) > 1:
            text += f", in {self._matrix_names[matrix]}"
        if self._is_compound(failure):
            return text  # The members that the link has lost are the failure's own.
        return text + _OWN_MEMBERS[lost]

    def cause(self, matrix: int, failure: Failure, lost: int = 0) -> Cause:
        return Cause(f"the traffic {self.state_text(matrix, failure, lost)}", self.failures.ids(failure))

    def cause_in(self, state: State, lost: int = 0) -> Cause:
        """Return the cause for one of the planning's states."""
        return self.cause(state.matrix, self.planning.elements_of(state), lost)


def _lone_members(failures: FailureSet) -> dict[int, int]:
    """Return the link of each element that is just any one member of a bundle, if every bundle has such an element.

    Each bundle can then be sized for the loss of its own members, without a state for each.
    """
    found = {}
    for (element,) in failures.singles:
        if failures.repeats(element) and len(failures.elements.items.get(element)) == 0:
            members = failures.members_lost((element,))
            if sum(members.values()) == 1:
                found[element] = next(iter(members))
    bundles = {position for position, link in enumerate(failures.network.links) if link.lag_members}
    return found if set(found.values()) == bundles else {}


def _bundles_down(failure: MemberFailure, bundles: Sequence[Bundle | None]) -> list[int]:
    """Return the bundles that a failure takes down today."""
    return [link for link, lost in failure.members.items() if (bundle := bundles[link]) and not bundle.survives(lost)]


def _bundles(network: Network) -> list[Bundle | None]:
    capacities = np.nan_to_num(arrays.capacities(network)).reshape(-1, 2).tolist()
    bundles: list[Bundle | None] = []
    for link, (forward, back) in zip(network.links, capacities, strict=True):
        if link.lag_members:
            largest = max(link.lag_member_capacity or 0.0, forward / link.lag_members)
            bundles.append(Bundle(link.lag_members, link.lag_minimum or 1, largest, (forward, back)))
        else:
            bundles.append(None)
    return bundles
