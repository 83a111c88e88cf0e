"""The criterion that no link passes the ceiling in any state: under fixed routes, and under optimal routing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.capacity.fixed_routes.needs import (
    LoadsByLoss,
    Need,
    fullest,
    loads_by_loss,
    needs_of,
    plan_for_fixed_routes,
)
from cutproof_solvers.capacity.planning import CapacityPlan, Planning
from cutproof_solvers.capacity.prices.price_list import PriceList
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.commodities import arcs_down
from cutproof_solvers.routing.elements import Failure, mask
from cutproof_solvers.routing.optimal.multiflow import Fitter
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_REMEMBERED = 64
"""Choices of links whose loads are kept. The years of one plan use few, and a search among candidates uses many."""
_MOST_INEQUALITIES = 20
"""From one look at some holdings. More would mostly say the same of the same links."""

Describe = Callable[[int, Failure, int], Cause]
"""Words a matrix, a failure, and the number of its own members that the link at fault has lost."""


class MemberFailure(NamedTuple):
    """A failure of `elements` that takes down some `items`, and so many `members` of some bundles, by link."""

    elements: Failure
    items: Ints
    members: Mapping[int, int]
    is_compound: bool = False
    """Whether some element takes other than just any one member of a bundle, as a line card does."""


_Outages = tuple[tuple[int, tuple[int, ...]], ...]
"""The outages that count under some holdings: the position of each, and the bundles that go down in it."""


class _Needs(NamedTuple):
    """By link, for one growth: the need for the `highest` loads, and for those that are `sure` to occur.

    A link that has gained the capacity `ample` meets both.
    """

    highest: list[Need]
    sure: list[Need]
    ample: Floats


@dataclass(frozen=True)
class _Routed:
    """One choice of links, with its loads."""

    planning: Planning
    loads: LoadsByLoss
    _needs: dict[float, _Needs] = field(default_factory=dict)

    def needs(self, growth: float) -> _Needs:
        if growth not in self._needs:
            planning = replace(self.planning, growth=growth)
            highest = needs_of(planning, [some.worst for some in self.loads])
            sure = needs_of(planning, [some.lower for some in self.loads])
            ample = np.array([np.inf if need.bundle else need.whole for need in highest])
            self._needs[growth] = _Needs(highest, sure, ample)
        return self._needs[growth]


class FixedRouteCeiling:
    """Loads grow in proportion to the traffic, so one routing of a choice of links serves every growth.

    `outages` are the failures of members that take bundles down today. A new member can end that, so they are not
    among the planning's own failures, and count only for the holdings under which they still happen. A compound
    one always counts, with those of its bundles down that the holdings do not save.
    """

    def __init__(
        self, planning: Planning, prices: PriceList, outages: Sequence[MemberFailure], describe: Describe
    ) -> None:
        self._planning = planning
        self._prices = prices
        self._outages = outages
        self._describe = describe
        self._routed: dict[tuple[bytes, _Outages], _Routed] = {}

    @property
    def sizes_exactly(self) -> bool:
        """Whether a plan from `size` is sure to lack nothing."""
        return not self._outages

    def size(self, planning: Planning, chosen: Ints, clock: Clock) -> CapacityPlan:
        """Return the cheapest modules for the planning that these candidates make, leaving the outages aside."""
        loads = self._route(chosen, (), clock, planning).loads
        plan = plan_for_fixed_routes(planning, loads)
        named = {}
        for link, counts in enumerate(plan.counts or ()):
            if planning.bundles[link] and any(counts):
                _, state, lost = fullest(planning, loads, link, counts)
                named[link] = self._describe(state.matrix, planning.elements_of(state), lost)
        return replace(plan, named=named)

    def needs(self, chosen: Ints, growth: float, clock: Clock, *, least: bool = False) -> list[Need]:
        """Return each link's need, leaving the outages aside. With `least`, it is for loads that are sure to occur."""
        needs = self._route(chosen, (), clock).needs(growth)
        return needs.sure if least else needs.highest

    def routed(self, holdings: Ints, clock: Clock) -> tuple[Planning, LoadsByLoss]:
        """Return the planning with these holdings' links and outages, and its loads."""
        routed = self._route(self._prices.chosen(holdings), self._outages_under(holdings), clock)
        return routed.planning, routed.loads

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        prices = self._prices
        chosen = prices.chosen(holdings)
        for lack in self._short_links(self._route(chosen, (), clock), holdings, growth):
            yield lack.unless_changed(prices.builds, holdings)
        if outages := self._outages_under(holdings):
            down = {link for _, links in outages for link in links}
            saved = {link for position, links in outages for link in self._at_risk(position) if link not in links}
            could_save = [item for link in sorted(down) for item in prices.modules_of(link)]
            saving = {item: int(holdings[item]) for link in saved for item in prices.modules_of(link) if holdings[item]}
            for lack in self._short_links(self._route(chosen, outages, clock), holdings, growth):
                lack = replace(lack, or_below={**lack.or_below, **saving})
                yield lack.unless_changed(prices.builds, holdings).unless_more(could_save, holdings)

    def _at_risk(self, position: int) -> list[int]:
        """Return the bundles that an outage takes down today."""
        bundles = self._planning.bundles
        members = self._outages[position].members
        return [link for link, lost in members.items() if (bundle := bundles[link]) and not bundle.survives(lost)]

    def _outages_under(self, holdings: Ints) -> _Outages:
        """Return the compound outages, and the others in which every bundle still goes down."""

        def goes_down(link: int, lost: int) -> bool:
            bundle = self._planning.bundles[link]
            assert bundle
            return not bundle.survives(lost - sum(self._prices.counts(holdings, link)))

        found = []
        for position, outage in enumerate(self._outages):
            down = tuple(link for link, lost in outage.members.items() if goes_down(link, lost))
            if outage.is_compound or len(down) == len(outage.members):
                found.append((position, down))
        return tuple(found)

    def _route(self, chosen: Ints, outages: _Outages, clock: Clock, built: Planning | None = None) -> _Routed:
        """Return the loads with these candidates and outages. `built` saves making their planning again."""
        key = chosen.tobytes(), outages
        if key not in self._routed:
            planning = built or self._with_outages(outages).building(chosen)
            routed = _Routed(planning, loads_by_loss(planning, clock))
            if len(self._routed) == _REMEMBERED:
                # The first is mostly today's network, which the report asks for.
                second_oldest = list(self._routed)[1]
                del self._routed[second_oldest]
            self._routed[key] = routed
        return self._routed[key]

    def _with_outages(self, outages: _Outages) -> Planning:
        planning = self._planning
        if not outages:
            return planning
        down = [planning.failures.get(failure) for failure in range(planning.failures.size)]
        elements = list(planning.elements)
        members_lost = dict(planning.members_lost)
        for position, bundles_down in outages:
            outage = self._outages[position]
            if outage.is_compound:
                still_up = {link: lost for link, lost in outage.members.items() if link not in bundles_down}
                members_lost[len(down)] = still_up
            down.append(np.append(outage.items, bundles_down))
            elements.append(outage.elements)
        return replace(planning, failures=make_sets(down), elements=elements, members_lost=members_lost)

    def _short_links(self, routed: _Routed, holdings: Ints, growth: float) -> Iterator[Lack]:
        prices = self._prices
        planning = routed.planning
        needs, sure, ample = routed.needs(growth)
        links = prices.links_with(prices.chosen(holdings))
        for place in np.flatnonzero(prices.capacity(holdings)[links] < ample).tolist():
            link = int(links[place])
            catalogue = prices.catalogues[link]
            counts = prices.counts(holdings, link)
            if not (missed := needs[place].losses_missed(catalogue, counts)):
                continue
            proved = bool(sure[place].losses_missed(catalogue, counts))
            loads = routed.loads[missed[0]]
            arcs = slice(2 * place, 2 * place + 2)
            state = loads.causes[2 * place + int((loads.worst[arcs] * growth - planning.installed[arcs]).argmax())]
            cause = self._describe(state.matrix, planning.elements_of(state), missed[0])
            lack = self._lack(sure[place] if proved else needs[place], link, holdings, cause)
            yield replace(lack, proved=proved)

    def _lack(self, need: Need, link: int, holdings: Ints, cause: Cause) -> Lack:
        catalogue = self._prices.catalogues[link]
        counts = self._prices.counts(holdings, link)
        least = need.least_gain(catalogue)
        if catalogue.capacity(counts) < least or not any(counts):
            return Lack(cause, {link: 1.0}, least)
        # The bundle needs more only because of the members that it has gained, so the row holds while it has those.
        largest = catalogue.largest(counts)
        modules = self._prices.modules_of(link)
        owned = [item for item in modules if holdings[item] and self._prices.size[item] == largest]
        if len(need.loads) > 3 and sum(counts) > 2:
            # It can lose more than two members, so it may take all of its new ones to keep it up.
            all_owned = {item: int(holdings[item]) for item in modules if holdings[item]}
            return Lack(cause, {link: 1.0}, need.gain(largest, sum(counts)), or_below=all_owned)
        new_members = 1 if sum(counts) == 1 else 2
        fewer = {owned[0]: 1} if new_members == 1 else _without_two(holdings, modules, owned[0])
        return Lack(cause, {link: 1.0}, need.gain(largest, new_members), or_below=fewer)


def _without_two(holdings: Ints, modules: range, largest: int) -> dict[int, int]:
    """Return the counts under which a bundle may have lost its largest module, or be left with just one module."""
    if holdings[largest] > 1:
        return {largest: 2}
    other = next(item for item in modules if holdings[item] and item != largest)
    return {largest: 1, other: 1}


class _Case(NamedTuple):
    """One matrix in one failure."""

    matrix: int
    failure: MemberFailure


class OptimalCeiling:
    """Each state's routing stays warm, and gives a metric inequality where it does not fit.

    `member_failures` are the failures that take members of bundles, which are not among the planning's own.
    """

    def __init__(
        self, planning: Planning, prices: PriceList, member_failures: Sequence[MemberFailure], describe: Describe
    ) -> None:
        self._planning = planning
        self._prices = prices
        self._describe = describe
        self.sizes_exactly = not member_failures
        """Whether a plan from the master problem is sure to lack nothing."""
        intact = MemberFailure((), np.empty(0, np.int64), {})
        whole = [MemberFailure(one, planning.failures.get(at), {}) for at, one in enumerate(planning.elements)]
        failures = [intact, *whole, *member_failures]
        self._cases = [_Case(matrix, failure) for matrix in range(len(planning.offered)) for failure in failures]
        self._demands = [matrix.commodities(planning.installed) for matrix in planning.offered]
        self._fitters: dict[tuple[int, bytes], Fitter] = {}

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        prices = self._prices
        graph = self._planning.graph
        unbuilt = prices.link[prices.builds[holdings[prices.builds] == 0]]
        capacity = self._planning.installed + prices.capacity(holdings).repeat(2)
        found = 0
        for case in list(self._cases):
            clock.check()
            left = self._shares_left(case.failure, holdings)
            down = mask(graph, np.concatenate([case.failure.items, unbuilt, np.flatnonzero(left == 0)]))
            fitter = self._fitter(case.matrix, down)
            room = fitter.demand.by_channel(capacity * left.repeat(2)) / growth
            metric = fitter.route(room * (1 + 2 * ROUNDING), clock)
            if metric is None:
                continue
            # A state that does not fit now is the likeliest not to fit the next holdings.
            self._cases.sort(key=lambda other: other is not case)
            price = metric.price * fitter.demand.by_channel(np.where(arcs_down(graph, down), 0.0, 1.0))
            yield self._lack(case, holdings, price, (metric.charge - float(price @ room)) * growth)
            if (found := found + 1) == _MOST_INEQUALITIES:
                return

    def _shares_left(self, failure: MemberFailure, holdings: Ints) -> Floats:
        left = np.ones(self._planning.graph.links)
        for link, lost in failure.members.items():
            bundle = self._planning.bundles[link]
            assert bundle
            counts = self._prices.counts(holdings, link)
            left[link] = bundle.upgraded(self._prices.catalogues[link], counts).share_left(lost)
        return left

    def _fitter(self, matrix: int, down: Bools) -> Fitter:
        key = matrix, down.tobytes()
        if key not in self._fitters:
            if len(self._fitters) > _REMEMBERED * len(self._cases) // len(self._demands):
                self._fitters.clear()
            owed = self._demands[matrix].with_volumes(self._planning.offered[matrix].owed(down))
            self._fitters[key] = Fitter(self._planning.graph, owed, down)
        return self._fitters[key]

    def _lack(self, case: _Case, holdings: Ints, price: Floats, missing: float) -> Lack:
        """Return the metric inequality of these prices by channel, which the holdings miss by `missing`."""
        prices = self._prices
        weight = price.reshape(self._planning.graph.links, -1).sum(axis=1)
        have = float(weight @ prices.capacity(holdings))
        needed = (have + missing) * (1 - 4 * ROUNDING)
        weights = {link: float(weight[link]) for link in np.flatnonzero(weight).tolist()}
        lack = Lack(self._describe(case.matrix, case.failure.elements, 0), weights, needed)
        for link, lost in case.failure.members.items():
            if not self._loses_a_fixed_amount(link, lost, holdings):
                lack = lack.unless_changed(prices.modules_of(link), holdings)
        return lack.unless_changed(prices.builds, holdings)

    def _loses_a_fixed_amount(self, link: int, lost: int, holdings: Ints) -> bool:
        """Return whether a bundle stays up and loses no less capacity in both directions, whatever is bought for it."""
        bundle = self._planning.bundles[link]
        assert bundle
        largest = self._prices.catalogues[link].largest(self._prices.counts(holdings, link))
        even = bundle.capacities[0] == bundle.capacities[1] > lost * bundle.largest
        return even and bundle.survives(lost) and largest <= bundle.largest
