"""The cheapest modules that meet an availability target on one choice of links."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from cutproof import Network
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements.served import ServiceTarget, demand_text
from cutproof_plugins.routing.service import allowances, served_of
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.wording import percent
from cutproof_solvers.capacity.availability.covering import Covering
from cutproof_solvers.capacity.availability.exposure import Exposure, next_level
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.capacity.new_links.choices import Choices, Effort, Pricer
from cutproof_solvers.capacity.new_links.enumeration import Enumeration
from cutproof_solvers.capacity.planning import Blocked, CapacityPlan
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.capacity.sizing import Sizing
from cutproof_solvers.failures.service import Served
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED

_SURVEY_SHARE = 0.6
"""The survey of the states gets at most this share of the time. The recheck has to visit many of them again."""
_COVERING_SHARE = 0.8
"""The covering program gets this share of what the survey leaves. The rest goes to the recheck."""
_ANY_DOWNTIME = 1.5
"""This allowance is above 1, so that rounding cannot use it up."""
_NOT_ZERO = 1e-300
"""This stands for a chance that is above 0, however small it is."""


class CoveringSizing(Sizing):
    """It adds to the plan of the `earlier` sizing, whose bounds hold for it too."""

    def __init__(
        self,
        offer: Offer,
        target: ServiceTarget,
        traffic: DesignTraffic,
        allowance: Floats,
        earlier: Sizing,
        *,
        is_sufficient: bool,
    ) -> None:
        super().__init__(offer.prices, earlier.tools, is_sufficient=is_sufficient)
        self._offer = offer
        self._target = target
        self._traffic = traffic
        self._earlier = earlier
        self._allowance = allowance

    def pricer(self, growth: float) -> Pricer:
        return self._earlier.pricer(growth)

    def rule_out(self, choices: Choices, by_price: Enumeration, growth: float, clock: Clock) -> str:
        return self._earlier.rule_out(choices, by_price, growth, clock)

    def modules(self, chosen: Ints, growth: float, effort: Effort) -> CapacityPlan:
        floor = self._earlier.modules(chosen, growth, effort)
        if floor.counts is None:
            return floor
        clock = effort.clock
        network = self._offer.problem.build(self._offer.candidates(chosen))
        catalogues = self.prices.catalogues_with(chosen)
        installed = self.prices.installed.reshape(-1, 2)[self.prices.links_with(chosen)].ravel()
        served = self._with_sound_members(network, growth, catalogues, installed)
        # While no bundle is down, a demand that is unserved with all the members is unserved with fewer.
        allowance = np.minimum(self._allowance / max(_no_bundle_down(network), _NOT_ZERO), _ANY_DOWNTIME)

        def surveyed(*, for_ties: bool) -> Exposure:
            assert floor.counts is not None
            exposure = Exposure(served, catalogues, installed, floor.counts, allowance)
            exposure.survey(clock.share(_SURVEY_SHARE), for_ties=for_ties)
            return exposure

        exposure = surveyed(for_ties=False)
        plan = self._plan(network, served, exposure, floor, clock)
        is_proved = plan.bound >= plan.cost * (1 - PROVED)
        if is_proved or clock.expired or not exposure.could_settle_ties:
            return plan
        with suppress(OutOfTime):
            closer = self._plan(network, served, surveyed(for_ties=True), floor, clock)
            if closer.cost <= plan.cost:
                return replace(closer, bound=max(closer.bound, plan.bound))
        return plan

    def _with_sound_members(
        self, network: Network, growth: float, catalogues: Sequence[Catalogue], installed: Floats
    ) -> Served:
        """Return the service where no member of a bundle fails, scaled so that a link may fill to its capacity."""
        grown = network.with_demands(growth=growth / self._target.max_utilisation)
        served = served_of(grown, self._target, self._traffic, next_level(catalogues, installed))
        is_member = np.arange(len(served.unavailability)) >= served.elements.items.size
        return replace(served, unavailability=np.where(is_member, 0.0, served.unavailability))

    def _plan(
        self, network: Network, served: Served, exposure: Exposure, floor: CapacityPlan, clock: Clock
    ) -> CapacityPlan:
        """Return the cheapest plan above the floor that keeps every demand within its allowance."""
        if blocked := self._out_of_reach(network, served, exposure):
            return CapacityPlan(bound=math.inf, blocked=blocked)
        covered = Covering(exposure, self.tools.solver).solve(clock.share(_COVERING_SHARE))
        # Where the floor itself is not proved, neither is anything that is built on it.
        bound = covered.bound + exposure.least_cost if floor.bound >= floor.cost else floor.bound
        if covered.has is None:
            stopped = "too many failure states are left unvisited, so a longer `time_limit` may help"
            return CapacityPlan(bound=bound, stopped=stopped)
        counts = list(exposure.least)
        failures = dict(exposure.least_for)
        for level in sorted(compress(exposure.levels, covered.has), key=lambda level: level.cost):
            counts[level.link] = level.counts
            failures[level.link] = level.failure

        def cause_of(link: int) -> Cause:
            return cause_in(network, failures[link]) if link in failures else floor.cause_of(link)

        cost = math.fsum(catalogue.cost(some) for catalogue, some in zip(exposure.catalogues, counts, strict=True))
        return CapacityPlan(counts, cost, bound, cause_of, stopped=covered.stopped)

    def _out_of_reach(self, network: Network, served: Served, exposure: Exposure) -> Blocked | None:
        """Return why no capacity can meet the target, unless some may."""
        excess = exposure.hopeless - exposure.allowance
        if not exposure.allowance.all():
            # However unlikely, everything that can fail may be down at once, and a target of 100 % does not allow that.
            everything = make_sets([np.flatnonzero(served.unavailability)])
            worst = served.visit(everything, np.ones(1), 0, Clock()).violations
            certain = np.intersect1d(worst.demand[worst.arc < 0], np.flatnonzero(exposure.allowance == 0))
            excess[certain] = np.maximum(excess[certain], _NOT_ZERO)
        if excess.max() <= 0:
            return None
        demand = int(excess.argmax())
        text = self._refusal(network, exposure, demand)
        others = int((excess > 0).sum()) - 1
        if others > 1:
            text += f" {others:,} more demands are out of reach too."
        return Blocked(text, excess=1 + float(excess[demand]))

    def _refusal(self, network: Network, exposure: Exposure, demand: int) -> str:
        """Return the sentence for a demand whose target is out of reach."""
        target = self._target
        wanted = percent(1 - allowances(network, target.routing, target.at_least, leeway=0)[demand])
        lacking = "a path that is quick enough" if target.max_delay_ms else "a path"
        if not all(catalogue.costs for catalogue in exposure.catalogues):
            lacking += ", or modules to buy"
        best = percent(1 - exposure.hopeless[demand]) if exposure.hopeless[demand] else "less than 100%"
        if best == wanted:
            best = f"just under {best}"
        return (
            f"No capacity gives {demand_text(network, target.routing, demand)} its {wanted}: "
            f"too often it lacks {lacking}, so its best level is {best}."
        )


def cause_in(network: Network, failure: Failure) -> Cause:
    """Return what a purchase is needed for, where it serves the traffic in this failure."""
    return Cause(f"the traffic with {arrays.failure_text(network, failure)} down", arrays.element_ids(network, failure))


def _no_bundle_down(network: Network) -> float:
    """Return the chance that every bundle has its minimum of members. New members can only raise it."""
    chance = 1.0
    for link in network.links:
        if (members := link.lag_members) and (down := link.lag_member_unavailability):
            spare = members - (link.lag_minimum or 1)
            chance *= sum(math.comb(members, n) * down**n * (1 - down) ** (members - n) for n in range(spare + 1))
    return min(chance, 1.0)
