"""A step's settings as the four parts of a capacity plan. The search does not know which kind of each they mean.

| part | answers | kinds |
| --- | --- | --- |
| traffic | the load in a state | `routing/traffic/`: matrices, the estimates, the counters' guarantee |
| criteria | whether a plan is enough, and if not, what it lacks | `criteria/`: a ceiling, an availability, `require` |
| horizon | the periods, their growth and their discount | `horizon.py` |
| prices | what can be bought, and its cost | `offer.py`: modules and new links |
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from cutproof import Requirement, routing_model
from cutproof_plugins.designs.capacity.criteria.availability import Availability
from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.criteria.ceiling import CeilingCriterion, UnderFixedRoutes, UnderOptimalRouting
from cutproof_plugins.designs.capacity.criteria.new_links import LinksRequired
from cutproof_plugins.designs.capacity.criteria.required import JudgedByTrial
from cutproof_plugins.designs.capacity.horizon import PlanHorizon, horizon_of
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.new_links.translation import Tried
from cutproof_plugins.designs.requirements.served import ServiceTarget
from cutproof_plugins.designs.requirements.utilisation import Ceiling
from cutproof_plugins.routing.service import has_capacities
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_plugins.routing.traffic.choice import traffic_of
from cutproof_solvers.capacity.sizing import NoModules, Sizing, Tools


@dataclass(frozen=True)
class Question:
    """What is the cheapest schedule from the `offer` with which the `traffic` meets every criterion in every period?

    The criteria are those on the `links`, the step's `own`, and those that are `required` beside them. The `sizing` is
    the quick method for as many as have one, and takes no notice of those that are `unsized`.
    """

    traffic: DesignTraffic
    links: LinksRequired
    own: list[PlanCriterion]
    required: list[PlanCriterion]
    horizon: PlanHorizon
    offer: Offer
    sizing: Sizing
    unsized: list[PlanCriterion]

    @property
    def criteria(self) -> list[PlanCriterion]:
        return [self.links, *self.own, *self.required]

    @property
    def covered(self) -> set[str]:
        """What some criterion `covers`."""
        return {feature for criterion in self.criteria for feature in criterion.covers}

    @property
    def rechecks(self) -> list[tuple[Requirement, Any]]:
        """What the core must test beside the step's `require`."""
        return [recheck for criterion in self.own for recheck in criterion.rechecks]


class Questions:
    """It makes any number of questions on one network and offer. They share the routing of their traffic."""

    def __init__(self, links: LinksRequired, tools: Tools) -> None:
        self.offer = links.offer
        self._links = links
        self._tools = tools
        self._traffic_of = cache(partial(traffic_of, self.offer.network))
        self._ceilings: dict[str, CeilingCriterion] = {}

    def of(self, settings: Settings) -> Question:
        """Return the question that some settings ask."""
        own = self._own_criteria(settings)
        required = [self._required_criterion(goal) for goal in self._links.judged_by_trial]
        sizing: Sizing = NoModules(self.offer.prices, self._tools)
        unsized = []
        for criterion in own:
            if further := criterion.sizing(sizing):
                sizing = further
            else:
                unsized.append(criterion)
        return Question(
            traffic=self._traffic(settings),
            links=self._links,
            own=own,
            required=required,
            horizon=horizon_of(settings, self.offer),
            offer=self.offer,
            sizing=sizing,
            unsized=[*unsized, *required],
        )

    def _own_criteria(self, settings: Settings) -> list[PlanCriterion]:
        """Return the criteria that a step's own parameters ask for. Each one's sizing builds on those before it."""
        criteria: list[PlanCriterion] = []
        if settings.keeps_ceiling:
            criteria.append(self.ceiling(settings.ceiling))
        if settings.availability is not None:
            criteria.append(Availability(self.offer, settings.target, self._traffic(settings)))
        return criteria

    def _required_criterion(self, goal: Tried) -> PlanCriterion:
        """Return the criterion that says most about what a plan lacks of a requirement."""
        asked = goal.parameters
        if type(asked) is Ceiling:
            model = routing_model(asked.routing)
            if model.ideal or not model.sees_capacity:
                return self.ceiling(asked)
        # With no capacities at all, the requirement takes every link to be wide enough until a module is bought.
        is_sized = has_capacities(self.offer.problem.network)
        if type(asked) is ServiceTarget and is_sized and not routing_model(asked.routing).sees_capacity:
            return Availability(self.offer, asked, self._traffic(asked))
        return JudgedByTrial(self.offer, goal)

    def ceiling(self, asked: Ceiling) -> CeilingCriterion:
        """Return the criterion for a ceiling, which keeps the loads that it has worked out for other questions."""
        key = repr(asked)
        if key not in self._ceilings:
            kind = UnderOptimalRouting if routing_model(asked.routing).ideal else UnderFixedRoutes
            self._ceilings[key] = kind(self.offer, asked, self._traffic(asked))
        return self._ceilings[key]

    def _traffic(self, asked: Ceiling | ServiceTarget) -> DesignTraffic:
        return self._traffic_of(asked.routing, asked.percentile, asked.trust_estimate)
