"""A ceiling on utilisation, as the solvers take it: the traffic, the failures, and the criterion on them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from cutproof import Network, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements.counted_traffic import CountedTraffic
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.failures import FailureSet
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import carries_as_optimal, offered_traffic, routers_of
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling, MemberFailure, OptimalCeiling
from cutproof_solvers.capacity.planning import Carried, Planning, RoutedMatrices, State
from cutproof_solvers.capacity.prices.bundles import Bundle
from cutproof_solvers.routing.elements import Failure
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
        whole = FailureSet(network, set(ceiling.failures) - {"lag_member"}, ceiling.k)
        elements = list(whole)
        bundles = _bundles(network) if "lag_member" in ceiling.failures else [None] * len(network.links)
        self.planning = Planning(
            graph=arrays.graph_of(network),
            installed=arrays.installed(network)[0],
            catalogues=offer.prices.catalogues,
            bundles=bundles,
            carried=None if self.model.ideal else self._carried(),
            offered=self._offered() if owed else [],
            failures=whole.elements.states(elements).down,
            elements=elements,
            k=ceiling.k,
            link_cost=offer.prices.price[offer.prices.builds],
        )
        self.criterion: FixedRouteCeiling | OptimalCeiling
        if self.model.ideal:
            self.criterion = OptimalCeiling(self.planning, offer.prices, self._member_failures(), self.cause)
        else:
            self.criterion = FixedRouteCeiling(self.planning, offer.prices, self._outages(), self.cause)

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

    def _member_failures(self) -> list[MemberFailure]:
        """Return the failures that take some member of a bundle."""
        if not any(self.planning.bundles):
            return []
        failures = FailureSet(self.network, self.ceiling.failures, self.ceiling.k)
        items = failures.elements.items
        link_of = arrays.member_links(self.network).tolist()
        found = []
        # A bundle of one has no two members to lose today, but will have once a module is bought.
        lone = [(element, element) for element, link in enumerate(link_of, items.size) if link_of.count(link) == 1]
        for failure in [*failures, *(lone if self.ceiling.k > 1 else ())]:
            if members := Counter(link_of[element - items.size] for element in failure if element >= items.size):
                down = items.pick(element for element in failure if element < items.size).members
                found.append(MemberFailure(failure, down, members))
        return found

    def _outages(self) -> list[MemberFailure]:
        """Return the failures in which every bundle that loses members goes down today.

        Where links fail too, each of them repeats a failure of whole links.
        """
        if "link" in self.ceiling.failures:
            return []
        bundles = {link: bundle for link, bundle in enumerate(self.planning.bundles) if bundle}
        return [
            failure
            for failure in self._member_failures()
            if not any(bundles[link].survives(lost) for link, lost in failure.members.items())
        ]

    def state_text(self, matrix: int, failure: Failure, lost: int = 0) -> str:
        """Return words such as `with link L1 (A–B) down, in evening`. `lost` counts the link's own members."""
        text = f"with {arrays.failure_text(self.network, failure)} down"
        if len(self._matrix_names) > 1:
            text += f", in {self._matrix_names[matrix]}"
        return text + _OWN_MEMBERS[lost]

    def cause(self, matrix: int, failure: Failure, lost: int = 0) -> Cause:
        return Cause(f"the traffic {self.state_text(matrix, failure, lost)}", arrays.element_ids(self.network, failure))

    def cause_in(self, state: State, lost: int = 0) -> Cause:
        """Return the cause for one of the planning's states."""
        return self.cause(state.matrix, self.planning.elements_of(state), lost)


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
