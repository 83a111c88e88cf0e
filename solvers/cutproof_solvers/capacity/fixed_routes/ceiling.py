"""The criterion that no link passes the ceiling in any state, where the routes do not depend on the capacities."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.capacity.fixed_routes.needs import LoadsByLoss, Need, loads_by_loss, needs_of
from cutproof_solvers.capacity.fixed_routes.traffic import FixedRouteTraffic
from cutproof_solvers.capacity.planning import Planning
from cutproof_solvers.capacity.prices.bundles import MemberFailure
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

_REMEMBERED = 64
"""The loads of so many choices of links are kept. The years of one plan use few, and a search among candidates many."""


class Outage(NamedTuple):
    """One of a ceiling's outages, by its `position`, with the bundles that go `down` in it under some holdings."""

    position: int
    down: tuple[int, ...]


class Needs(NamedTuple):
    """By link, for one growth: the need for the `highest` loads, and for those that are `sure` to occur.

    A link that has gained the capacity `ample` meets both.
    """

    highest: list[Need]
    sure: list[Need]
    ample: Floats


@dataclass(frozen=True)
class RoutedChoice:
    """One choice of links, with its `traffic` and today's `loads` of that."""

    planning: Planning
    traffic: FixedRouteTraffic
    loads: LoadsByLoss
    _needs: dict[float, Needs] = field(default_factory=dict)

    def needs(self, growth: float) -> Needs:
        """Return what each link needs for this multiple of today's traffic."""
        if growth not in self._needs:
            planning = self.planning.grown(growth)
            highest = needs_of(planning, [some.worst for some in self.loads])
            sure = needs_of(planning, [some.lower for some in self.loads])
            # No capacity is sure to be ample for a bundle, as a larger member is also a larger loss.
            ample = np.array([np.inf if need.bundle else need.whole for need in highest])
            self._needs[growth] = Needs(highest, sure, ample)
        return self._needs[growth]

    def cause(self, link: int, growth: float, lost: int) -> Cause:
        """Return the state in which a link is furthest over today's capacity, without so many of its members."""
        loads = self.loads[lost]
        arcs = slice(2 * link, 2 * link + 2)
        lacking = loads.worst[arcs] * growth - self.planning.installed[arcs]
        return self.planning.cause(loads.causes[2 * link + int(lacking.argmax())], lost)


class FixedRouteCeiling:
    """Loads grow in proportion to the traffic, so one routing of a choice of links serves every growth.

    `outages` are the failures of members that take bundles down today. A new member can end that, so they are not
    among the planning's own failures, and count only for the holdings under which they still happen. A compound
    one always counts, with those of its bundles down that the holdings do not save.
    """

    def __init__(
        self, planning: Planning, traffic: FixedRouteTraffic, prices: PriceList, outages: Sequence[MemberFailure]
    ) -> None:
        self.planning = planning
        self.traffic = traffic
        self.prices = prices
        self.outages = outages
        self._routed: dict[tuple[bytes, tuple[Outage, ...]], RoutedChoice] = {}

    def routed(self, chosen: Ints, clock: Clock, outages: tuple[Outage, ...] = ()) -> RoutedChoice:
        """Return the loads with these candidates built, in the planning's failures and these of the outages."""
        key = chosen.tobytes(), outages
        if key not in self._routed:
            planning = self._with_outages(outages).building(chosen)
            traffic = self.traffic
            if len(chosen) < len(self.prices.builds):
                traffic = traffic.restricted(self.prices.links_with(chosen))
            routed = RoutedChoice(planning, traffic, loads_by_loss(planning, traffic, clock))
            if len(self._routed) == _REMEMBERED:
                # The first is mostly today's network, which the report asks for.
                second_oldest = list(self._routed)[1]
                del self._routed[second_oldest]
            self._routed[key] = routed
        return self._routed[key]

    def routed_under(self, holdings: Ints, clock: Clock) -> RoutedChoice:
        """Return the loads with these holdings' links, in every failure that can happen to them."""
        return self.routed(self.prices.chosen(holdings), clock, self._outages_under(holdings))

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield a row for each link that is too small. Other new links would change the routes, and so escape it."""
        prices = self.prices
        chosen = prices.chosen(holdings)
        for lack in self._short_links(self.routed(chosen, clock), holdings, growth):
            yield lack.unless_changed(prices.builds, holdings)
        outages = self._outages_under(holdings)
        if not outages:
            return
        # The routes in an outage change if a bundle that goes down gains a member, or one that stays up has fewer.
        down = {link for outage in outages for link in outage.down}
        saved = {link for outage in outages for link in self._saved_in(outage)}
        could_save = [item for link in sorted(down) for item in prices.modules_of(link)]
        saving = [item for link in sorted(saved) for item in prices.modules_of(link)]
        for lack in self._short_links(self.routed(chosen, clock, outages), holdings, growth):
            lack = lack.unless_more(could_save, holdings).unless_fewer(saving, holdings)
            yield lack.unless_changed(prices.builds, holdings)

    def _saved_in(self, outage: Outage) -> set[int]:
        """Return the bundles that an outage takes down today, and that new members keep up."""
        return set(self.outages[outage.position].bundles_down(self.planning.bundles)) - set(outage.down)

    def _outages_under(self, holdings: Ints) -> tuple[Outage, ...]:
        """Return the compound outages, and the others in which every bundle still goes down."""

        def goes_down(link: int, lost: int) -> bool:
            bundle = self.planning.bundles[link]
            assert bundle
            new_members = sum(self.prices.counts(holdings, link))
            return not bundle.survives(lost - new_members)

        found = []
        for position, failure in enumerate(self.outages):
            down = tuple(link for link, lost in failure.members.items() if goes_down(link, lost))
            if failure.is_compound or len(down) == len(failure.members):
                found.append(Outage(position, down))
        return tuple(found)

    def _with_outages(self, outages: tuple[Outage, ...]) -> Planning:
        """Return the planning with these outages as further failures."""
        planning = self.planning
        if not outages:
            return planning
        down = [planning.failures.get(failure) for failure in range(planning.failures.size)]
        elements = list(planning.elements)
        members_lost = dict(planning.members_lost)
        for outage in outages:
            failure = self.outages[outage.position]
            if failure.is_compound:
                still_up = {link: lost for link, lost in failure.members.items() if link not in outage.down}
                members_lost[len(down)] = still_up
            down.append(np.append(failure.items, outage.down))
            elements.append(failure.elements)
        return replace(planning, failures=make_sets(down), elements=elements, members_lost=members_lost)

    def _short_links(self, routed: RoutedChoice, holdings: Ints, growth: float) -> Iterator[Lack]:
        """Yield a row for each link whose modules do not meet its need."""
        prices = self.prices
        needs = routed.needs(growth)
        # A link's place in the routed network differs from its position in the prices, which have every candidate.
        links = prices.links_with(prices.chosen(holdings))
        for place in np.flatnonzero(prices.capacity(holdings)[links] < needs.ample).tolist():
            link = int(links[place])
            catalogue = prices.catalogues[link]
            counts = prices.counts(holdings, link)
            missed = needs.highest[place].losses_missed(catalogue, counts)
            if not missed:
                continue
            is_sure = bool(needs.sure[place].losses_missed(catalogue, counts))
            need = needs.sure[place] if is_sure else needs.highest[place]
            lack = self._row_for(need, link, holdings, routed.cause(place, growth, missed[0]))
            yield replace(lack, proved=is_sure)

    def _row_for(self, need: Need, link: int, holdings: Ints, cause: Cause) -> Lack:
        """Return a row that a link's modules miss, and that every sufficient mix meets.

        Mostly they are short of the least capacity that any such mix has, and the row asks for that.

        A bundle can have that much and still be short. Say it has a 10G member and 50G of traffic. Five more 10G
        members are enough, but one 100G member is not, as the loss of that one leaves 10G. The row then asks for the
        capacity that is needed beside such a large member, and is escaped by doing without that member.
        """
        catalogue = self.prices.catalogues[link]
        counts = self.prices.counts(holdings, link)
        least = need.least_gain(catalogue)
        if catalogue.capacity(counts) < least or not any(counts):
            return Lack(cause, {link: 1.0}, least)
        # Each new member can keep the bundle up at a further loss, for which it then needs capacity too.
        most_lost = len(need.loads) - 1
        new_members = min(sum(counts), max(most_lost, 1))
        owned = [item for item in self.prices.modules_of(link) for _ in range(min(holdings[item], new_members))]
        largest_first = sorted(owned, key=lambda item: -self.prices.size[item])
        at_fault = Counter(largest_first[:new_members])
        return Lack(cause, {link: 1.0}, need.gain(catalogue.largest(counts), new_members), or_fewer_than=at_fault)
