"""The criterion that no link passes a ceiling on utilisation, intact or in any of some failures (N-1 or N-2)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from cutproof import routing_model
from cutproof_plugins.designs.capacity.criteria.base import PlanCriterion
from cutproof_plugins.designs.capacity.criteria.states import CeilingStates
from cutproof_plugins.designs.capacity.offer import Offer
from cutproof_plugins.designs.requirements import utilisation
from cutproof_plugins.routing.traffic.base import DesignTraffic
from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.capacity.fixed_routes.sizing import LinkByLink
from cutproof_solvers.capacity.optimal.ceiling import OptimalCeiling
from cutproof_solvers.capacity.optimal.sizing import OptimalSizing
from cutproof_solvers.capacity.sizing import NoModules, Sizing, Tools
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE


class Pathless(NamedTuple):
    """The largest `share` of a matrix that has no path in some state, and that state in words."""

    share: float
    when: str


class CeilingCriterion(PlanCriterion):
    """Its quick method starts from nothing, so it has one only where no earlier criterion had."""

    def __init__(self, offer: Offer, asked: utilisation.Ceiling) -> None:
        if check := routing_model(asked.routing).check:
            check(offer.network)
        self.offer = offer
        self.asked = asked
        self.states = CeilingStates(offer, asked)
        self.rechecks = [(utilisation.REQUIREMENT, asked)]
        self.covers = ["fibre"] if "risk_group" in asked.failures else []

    def sizing(self, earlier: Sizing) -> Sizing | None:
        return self._own_sizing(earlier.tools) if isinstance(earlier, NoModules) else None

    @abstractmethod
    def _own_sizing(self, tools: Tools) -> Sizing:
        """Return the quick method for this ceiling alone."""

    @abstractmethod
    def pathless(self, holdings: Ints, clock: Clock) -> Pathless:
        """Return the most traffic that the ceiling leaves out with these holdings, as it has no path."""


class UnderFixedRoutes(CeilingCriterion):
    """The routes do not depend on the capacities, as under an IGP with ECMP."""

    def __init__(self, offer: Offer, asked: utilisation.Ceiling, traffic: DesignTraffic) -> None:
        super().__init__(offer, asked)
        # With the traffic scaled up, a link may fill to its whole capacity.
        scale = 1 / asked.max_utilisation
        planning = self.states.planning(traffic.offered(scale), further=self.states.survived())
        self.ceiling = FixedRouteCeiling(planning, traffic.on_fixed_routes(scale), offer.prices, self.states.outages())

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        return self.ceiling.lacks(holdings, growth, clock)

    def _own_sizing(self, tools: Tools) -> Sizing:
        return LinkByLink(self.ceiling, tools)

    def pathless(self, holdings: Ints, clock: Clock) -> Pathless:
        routed = self.ceiling.routed_under(holdings, clock)
        with_all_members = routed.loads[0]
        state = with_all_members.losing
        return Pathless(with_all_members.lost, self.states.text(state.matrix, routed.planning.elements_of(state)))


class UnderOptimalRouting(CeilingCriterion):
    """The traffic takes any paths, anew in each state."""

    def __init__(self, offer: Offer, asked: utilisation.Ceiling, traffic: DesignTraffic) -> None:
        super().__init__(offer, asked)
        self._planning = self.states.planning(traffic.offered(1 / asked.max_utilisation))
        self._ceiling = OptimalCeiling(self._planning, offer.prices, self.states.of_members)

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        return self._ceiling.lacks(holdings, growth, clock)

    def _own_sizing(self, tools: Tools) -> Sizing:
        return OptimalSizing(self._planning, self.offer.prices, tools)

    def pathless(self, holdings: Ints, clock: Clock) -> Pathless:
        planning = self._planning.building(self.offer.prices.chosen(holdings))
        most = 0.0
        worst = planning.states[0]
        for state in planning.states:
            clock.check()
            matrix = planning.offered[state.matrix]
            share = matrix.lost(planning.down(state.failure)) / (matrix.total or 1)
            if share > most + NOTICEABLE:
                most = share
                worst = state
        return Pathless(most, self.states.text(worst.matrix, planning.elements_of(worst)))
