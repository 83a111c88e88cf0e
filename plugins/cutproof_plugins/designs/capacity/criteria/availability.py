"""An availability target as a criterion of a capacity plan, and the modules that meet it on one choice of links."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from cutproof import Network
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements.served import ServiceTarget, demand_text, until_decided
from cutproof_plugins.routing.service import allowances, room_of, served_of
from cutproof_plugins.targets import SEARCH_LEEWAY
from cutproof_plugins.wording import percent
from cutproof_solvers.capacity.availability.covering import Covering
from cutproof_solvers.capacity.availability.exposure import Exposure
from cutproof_solvers.capacity.criteria import Cause, Lack
from cutproof_solvers.capacity.new_links.choices import Sizer
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.failures.service import Downtime, Served, Visit
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_SURVEY_SHARE = 0.3
"""The recheck takes about as long again, and the covering program needs the rest."""
_COVERING_SHARE = 0.8
"""Of what the survey leaves. The rest goes to the recheck."""
_ANY_DOWNTIME = 1.5
"""An allowance above 1, which rounding cannot use up."""


class ServiceCriterion:
    """Every demand is served for its share of the time. The routes do not depend on the capacities."""

    def __init__(self, offer: Offer, target: ServiceTarget) -> None:
        self._offer = offer
        self._target = target
        self._allowance = allowances(offer.network, target.routing, target.at_least, SEARCH_LEEWAY)
        self._failing_bundles = [
            position
            for position, link in enumerate(offer.network.links)
            if link.lag_members and link.lag_member_unavailability
        ]
        self.refusal = ""
        """Why the last choice of links that was sized cannot meet the target."""

    @property
    def sizes_exactly(self) -> bool:
        """Whether a plan from the `sizer` is sure to lack nothing."""
        return not self._failing_bundles

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        prices = self._offer.prices
        network = self._offer.network_with(holdings, growth)
        tally = Downtime(served_of(network, self._target))
        visits = list(until_decided(tally, self._allowance, self._target.max_states, clock))
        excess = tally.lower - self._allowance
        if (excess + tally.unvisited <= 0).all():
            return
        demand = int(excess.argmax())
        links = prices.links_with(prices.chosen(holdings))
        congestion = _Congestion(visits, demand)
        cause = _cause(network, tally.costliest.get(demand, ()))
        lacks = [Lack(cause).unless_more(self._modules_of(links[np.unique(congestion.arc // 2)]), holdings)]
        room = room_of(network, arrays.installed(network)[0], self._target)
        gained = prices.capacity(holdings)
        for arc, load in congestion.loads_to_carry(self._allowance[demand]):
            link = int(links[arc // 2])
            missing = (load - room[arc]) / self._target.max_utilisation
            lacks.append(Lack(cause, {link: 1.0}, float(gained[link] + missing)))
        # A new member changes how often its bundle loses one, and how much of it is then left.
        unsettled = [*prices.builds, *self._modules_of(np.intersect1d(links, self._failing_bundles))]
        for lack in lacks:
            yield replace(lack.unless_changed(unsettled, holdings), proved=bool(excess[demand] > 0))

    def _modules_of(self, links: Ints) -> list[int]:
        return [item for link in links.tolist() for item in self._offer.prices.modules_of(int(link))]

    def sizer(self, solver: Solver, floor: Sizer | None) -> Sizer:
        """Return what sizes a choice of links for the target. It starts from the plan of `floor`, if there is one.

        It takes no member of a bundle to fail, which gives a bound where they do.
        """

        def size(planning: Planning, chosen: Ints, clock: Clock) -> CapacityPlan:
            nothing = [catalogue.nothing for catalogue in planning.catalogues]
            start = CapacityPlan(nothing, [State(0, INTACT)] * len(nothing), 0.0)
            if floor and (start := floor(planning, chosen, clock)).counts is None:
                return start
            network = self._offer.problem.build(self._offer.candidates(chosen))
            return self._above(start, planning, network, solver, clock)

        return size

    def _above(
        self, floor: CapacityPlan, planning: Planning, network: Network, solver: Solver, clock: Clock
    ) -> CapacityPlan:
        grown = network.with_demands(growth=planning.growth / self._target.max_utilisation)
        served = served_of(grown, self._target)
        is_member = np.arange(len(served.unavailability)) >= served.elements.items.size
        served = replace(served, unavailability=np.where(is_member, 0.0, served.unavailability))
        # While no bundle is down, a demand that is unserved with all the members is unserved with fewer.
        allowance = self._allowance / max(_no_bundle_down(network), 1e-300)
        allowance = np.minimum(allowance, _ANY_DOWNTIME)

        def covering(*, for_ties: bool) -> tuple[Exposure, CapacityPlan]:
            assert floor.counts is not None
            exposure = Exposure(served, planning.catalogues, planning.installed, floor.counts, allowance)
            exposure.survey(clock.share(_SURVEY_SHARE), for_ties=for_ties)
            if refusal := self._out_of_reach(network, served, exposure):
                self.refusal = refusal
                return exposure, CapacityPlan(bound=math.inf)
            return exposure, _covered(exposure, floor, planning, network, solver, clock)

        exposure, plan = covering(for_ties=False)
        is_proved = plan.bound >= plan.cost * (1 - PROVED)
        if is_proved or clock.expired or not exposure.could_settle_ties:
            return plan
        with suppress(OutOfTime):
            _, closer = covering(for_ties=True)
            if closer.cost <= plan.cost:
                return replace(closer, bound=max(closer.bound, plan.bound))
        return plan

    def _out_of_reach(self, network: Network, served: Served, exposure: Exposure) -> str:
        """Return why no capacity can meet the target, or nothing if some may."""
        excess = exposure.hopeless - exposure.allowance
        if not exposure.allowance.all():  # However unlikely, everything that can fail may be down at once.
            worst = served.visit(make_sets([np.flatnonzero(served.unavailability)]), np.ones(1), 0, Clock()).violations
            certain = np.intersect1d(worst.demand[worst.arc < 0], np.flatnonzero(exposure.allowance == 0))
            excess[certain] = np.maximum(excess[certain], 1e-300)
        if excess.max() <= 0:
            return ""
        demand = int(excess.argmax())
        wanted = 1 - allowances(network, self._target.routing, self._target.at_least, 0)[demand]
        lacking = "a path that is quick enough" if self._target.max_delay_ms else "a path"
        if not all(catalogue.costs for catalogue in exposure.catalogues):
            lacking += ", or modules to buy"
        best = percent(1 - exposure.hopeless[demand]) if exposure.hopeless[demand] else "less than 100%"
        if best == percent(wanted):
            best = f"just under {best}"
        text = (
            f"No capacity gives {demand_text(network, self._target.routing, demand)} its {percent(wanted)}: "
            f"too often it lacks {lacking}, so its best level is {best}."
        )
        if (others := int((excess > 0).sum()) - 1) > 1:
            text += f" {others:,} more demands are out of reach too."
        return text


def _covered(
    exposure: Exposure, floor: CapacityPlan, planning: Planning, network: Network, solver: Solver, clock: Clock
) -> CapacityPlan:
    """Return the cheapest plan above the floor that keeps every demand within its allowance."""
    covered = Covering(exposure, solver).solve(clock.share(_COVERING_SHARE))
    # Where the floor itself is not proved, neither is anything that is built on it.
    bound = covered.bound + exposure.least_cost if floor.bound >= floor.cost else floor.bound
    if covered.has is None:
        return CapacityPlan(bound=bound, stopped="too many failure states are left unvisited")
    counts = list(exposure.least)
    failures = dict(exposure.least_for)
    for level in sorted(compress(exposure.levels, covered.has), key=lambda level: level.cost):
        counts[level.link] = level.counts
        failures[level.link] = level.failure
    named = {**floor.named, **{link: _cause(network, failure) for link, failure in failures.items()}}
    cost = planning.cost_of(counts)
    return replace(floor, counts=counts, cost=cost, bound=bound, stopped=covered.stopped, named=named)


def _cause(network: Network, failure: Failure) -> Cause:
    return Cause(f"the traffic with {arrays.failure_text(network, failure)} down", arrays.element_ids(network, failure))


def _no_bundle_down(network: Network) -> float:
    """Return the chance that every bundle has its minimum of members. New members can only raise it."""
    chance = 1.0
    for link in network.links:
        if (members := link.lag_members) and (down := link.lag_member_unavailability):
            spare = members - (link.lag_minimum or 1)
            chance *= sum(math.comb(members, n) * down**n * (1 - down) ** (members - n) for n in range(spare + 1))
    return min(chance, 1.0)


class _Congestion:
    """Each time that one demand meets a full `arc` in a state in which it has a path that is quick enough."""

    def __init__(self, visits: list[Visit], demand: int) -> None:
        self._incurable = 0.0
        arcs, loads, chances = [], [], []
        for visit in visits:
            violations = visit.violations
            own = violations.demand == demand
            incurable = np.unique(violations.state[own & (violations.arc < 0)])
            self._incurable += float(visit.probability[incurable].sum())
            full = own & ~np.isin(violations.state, incurable)
            arcs.append(violations.arc[full])
            loads.append(violations.load[full])
            chances.append(visit.probability[violations.state[full]])
        self.arc: Ints = np.concatenate(arcs)
        self._load: Floats = np.concatenate(loads)
        self._chance: Floats = np.concatenate(chances)

    def loads_to_carry(self, allowance: float) -> Iterator[tuple[int, float]]:
        """Yield each arc that alone costs more than the allowance, with the load that it must carry not to."""
        for arc in np.unique(self.arc).tolist():
            own = np.flatnonzero(self.arc == arc)
            heaviest_first = own[np.argsort(-self._load[own], kind="stable")]
            downtime = self._incurable + self._chance[heaviest_first].cumsum()
            if downtime[-1] > allowance:
                yield arc, float(self._load[heaviest_first[np.argmax(downtime > allowance)]])
