"""The failures that a ceiling holds through, as the solvers take them, and their words.

A failure of whole links and nodes moves the same traffic whatever is bought. One that takes members of a bundle may
not, as a new member can keep up a bundle that goes down today. This module sorts the failures by that:

| failure | example | how it is planned for |
| --- | --- | --- |
| whole | a link, a node, a duct | a state, routed once |
| of *lone* members, the bundle staying up | `lag_member` | each bundle is sized for the loss of any member |
| *compound*, its bundles staying up | a line card | a state in which those bundles have fewer members |
| an *outage*, which takes a bundle down today | either | a state, for holdings under which that still happens |
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cutproof import Network, listed
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.planning import Planning
from cutproof_solvers.capacity.prices.bundles import Bundle, MemberFailure
from cutproof_solvers.routing.elements import Elements, Failure
from cutproof_solvers.routing.optimal.offered import OfferedTraffic

_OWN_MEMBERS = ["", ", and the loss of one of its own members", ", and the loss of two of its own members"]
"""A reason ends with these words, by how many members the link itself has lost."""


class CeilingStates:
    """`whole` are the failures of whole links and nodes alone, and `of_members` those that take some member too.

    It is also the solvers' Wording for them.
    """

    def __init__(self, offer: Offer, ceiling: Ceiling) -> None:
        self._offer = offer
        self._network = offer.network
        self._failures = FailureSet(offer.network, ceiling.failures, ceiling.k)
        self._lone_member_of = _lone_members(self._failures)
        self._matrix_names = [name for name, _ in arrays.matrices_of(offer.network)]
        members_fail = self._failures.elements.bundles is not None
        self._bundles = _bundles(offer.network) if members_fail else [None] * len(offer.network.links)
        self.whole: list[Failure] = []
        self.of_members: list[MemberFailure] = []
        for failure in self._failures.and_later():
            if members := self._failures.members_lost(failure):
                items = self._failures.elements.items.pick(failure).members
                self.of_members.append(MemberFailure(failure, items, members, self._is_compound(failure)))
            else:
                self.whole.append(failure)

    def planning(self, offered: Sequence[OfferedTraffic], further: Sequence[MemberFailure] = ()) -> Planning:
        """Return the problem for the whole failures, and for `further` ones in which every bundle stays up."""
        prices = self._offer.prices
        elements = [*self.whole, *(failure.elements for failure in further)]
        return Planning(
            graph=arrays.graph_of(self._network),
            installed=prices.installed,
            catalogues=prices.catalogues,
            bundles=self._bundles,
            offered=offered,
            failures=Elements(self._failures.elements.items).states(elements).down,
            elements=elements,
            k=self._failures.k,
            link_cost=prices.link_cost,
            wording=self,
            any_member_fails=bool(self._lone_member_of),
            members_lost={position: failure.members for position, failure in enumerate(further, len(self.whole))},
        )

    def survived(self) -> list[MemberFailure]:
        """Return the compound failures whose bundles all stay up today, and so whatever is bought."""
        return [one for one in self.of_members if one.is_compound and not one.bundles_down(self._bundles)]

    def outages(self) -> list[MemberFailure]:
        """Return the failures of members that take bundles down today, and are not covered in another way."""
        items = self._failures.elements.items
        singles = [items.get(failure[0]) for failure in self.whole if len(failure) == 1]
        fail_alone = {int(down[0]) for down in singles if len(down) == 1}
        outages = []
        for failure in self.of_members:
            down = failure.bundles_down(self._bundles)
            if failure.is_compound:
                is_outage = bool(down)
            else:
                # A bundle that stays up is sized for its own members, and a link that fails alone is a state already.
                is_outage = len(down) == len(failure.members) and not fail_alone.issuperset(down)
            if is_outage:
                outages.append(failure)
        return outages

    def _is_compound(self, failure: Failure) -> bool:
        """Return whether a failure takes members of bundles other than as lone members."""
        others = tuple(element for element in failure if element not in self._lone_member_of)
        return bool(self._failures.members_lost(others))

    def failed_ids(self, failure: Failure, link: int, lost: int) -> list[str]:
        """Return the ids of a failure in which a link has `lost` so many of its own members."""
        if lost and not self._is_compound(failure):
            own = next(element for element, bundle in self._lone_member_of.items() if bundle == link)
            failure += (own,) * lost
        return self._failures.ids(failure)

    def text(self, matrix: int, failure: Failure, lost: int = 0) -> str:
        """Return words such as `with link L1 (A–B) down, in evening`. `lost` counts the link's own members."""
        text = f"with {self._failures.text(failure)} down"
        if len(self._matrix_names) > 1:
            text += f", in {self._matrix_names[matrix]}"
        if self._is_compound(failure):
            return text  # The members that the link has lost are the failure's own.
        return text + _OWN_MEMBERS[lost]

    def cause(self, matrix: int, failure: Failure, lost: int = 0) -> Cause:
        """Return what a purchase for this state is needed for."""
        return Cause(f"the traffic {self.text(matrix, failure, lost)}", self._failures.ids(failure))

    def overload(self, links: Sequence[int], excess: float, matrix: int, failure: Failure, lost: int) -> str:
        """Return why no purchase keeps the ceiling, where these links have `excess` times too much traffic."""
        prices = self._offer.prices
        opening = f"The ceiling cannot be met: {self.text(matrix, failure, lost)}"
        names = listed(self._network.links[link].label for link in links if link < prices.existing)
        if not names:
            return f"{opening}, traffic must cross links that have no modules to buy."
        load = f"is {excess:.3g} times what the ceiling allows" if excess < math.inf else "has no capacity"
        text = f"{opening}, the traffic over {names} {load}, and there are no modules to buy there."
        if len(prices.builds):
            text += " No choice of the candidates avoids that."
        return text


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


def _bundles(network: Network) -> list[Bundle | None]:
    """Return each link's bundle, or None for a link that is none."""
    capacities = np.nan_to_num(arrays.capacities(network)).reshape(-1, 2).tolist()
    bundles: list[Bundle | None] = []
    for link, (forward, back) in zip(network.links, capacities, strict=True):
        if link.lag_members:
            largest = max(link.lag_member_capacity or 0.0, forward / link.lag_members)
            bundles.append(Bundle(link.lag_members, link.lag_minimum or 1, largest, (forward, back)))
        else:
            bundles.append(None)
    return bundles
