"""Poses a capacity problem to the solvers, and turns their plan into purchases."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cutproof import Changes, DesignProblem, InputError, Module, Network, Upgrade, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.counted_traffic import CountedTraffic
from cutproof_plugins.designs.utilisation import Ceiling
from cutproof_plugins.failures import FailureSet
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import carries_as_optimal, offered_traffic, routers_of
from cutproof_solvers.capacity.catalogue import Catalogue
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Carried, Planning, RoutedMatrices, State
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.kernel import Floats, Ints


def offered(network: Network, modules: Sequence[Module] | None) -> list[Sequence[Module]]:
    """Each link's modules."""
    found = [modules or link.modules for link in network.links]
    for link, length, some in zip(network.links, network.lengths.tolist(), found, strict=True):
        if math.isnan(length) and any(module.cost_per_km for module in some):
            raise InputError(f"link {link.label} has no length for `cost_per_km`", fix="Give lengths or coordinates.")
    return found


def _reserves(network: Network) -> Floats:
    """Each bundle's largest member."""
    sizes = [
        link.lag_members and (link.lag_member_capacity or (link.capacity or 0) / link.lag_members)
        for link in network.links
    ]
    return np.array(sizes, float)


class CapacityProblem:
    """`network` has the links that must be built and then all the `options`, which are positions in the candidates."""

    def __init__(
        self,
        problem: DesignProblem,
        options: Ints,
        ceiling: Ceiling,
        modules: Sequence[Module] | None,
        growth: float,
        *,
        owed: bool = True,
    ) -> None:
        """Unless the traffic is `owed` in every state, no bound may rest on carrying it."""
        self.problem, self.options, self.ceiling, self.growth = problem, options, ceiling, growth
        self.network = network = problem.build([*problem.candidates.required, *options])
        self.model = routing_model(ceiling.routing)
        if self.model.check:
            self.model.check(network)
        self.modules, self.failures = offered(network, modules), FailureSet(network, ceiling.failures)
        self.scale = growth / ceiling.max_utilisation
        self.names = [name for name, _ in arrays.matrices_of(network)]
        matrices = (
            offered_traffic(ceiling.routing, network)
            if owed and carries_as_optimal(ceiling.routing, network) and not is_counted(network, ceiling.routing)
            else []
        )
        self.planning = Planning(
            arrays.graph_of(network),
            arrays.installed(network)[0],
            None if self.model.ideal else self.carried(ceiling.routing),
            _reserves(network) if "lag_member" in ceiling.failures else np.full(len(network.links), np.nan),
            np.array([link.lag_members == (link.lag_minimum or 1) for link in network.links], np.bool_),
            [
                Catalogue([module.capacity for module in some], [module.price(length) for module in some])
                for some, length in zip(self.modules, network.lengths.tolist(), strict=True)
            ],
            [matrix.scaled(self.scale) for matrix in matrices],
            self.failures.states.down,
            problem.candidates.cost[options],
        )

    def carried(self, routing: str) -> Carried:
        """The traffic under a model that takes no notice of capacities."""
        if is_counted(self.network, routing):
            counted = Counted.of(self.network, routing, self.ceiling.percentile).grown(self.scale)
            return CountedTraffic(counted, self.ceiling.trust_estimate or self.model.ideal)
        routers = (router for _, router in routers_of(routing, self.network))
        return RoutedMatrices([router.carrying(router.traffic.scaled(self.scale)) for router in routers])

    @property
    def may_overbuy(self) -> bool:
        """A new member can keep a fragile bundle up, and a plan does not count on that."""
        kinds = self.ceiling.failures
        return "lag_member" in kinds and "link" not in kinds and bool(self.planning.fragile.any())

    def positions(self, plan: CapacityPlan) -> list[int]:
        """Where in `network` the links of a plan are."""
        return [*range(self.planning.existing), *(self.planning.existing + i for i in plan.chosen)]

    def chosen(self, plan: CapacityPlan) -> list[int]:
        return [*self.problem.candidates.required, *self.options[np.array(plan.chosen, np.int64)].tolist()]

    def link_ids(self, plan: CapacityPlan) -> list[str]:
        """A new link's id depends on which others are built."""
        return [link.id for link in (*self.problem.network.links, *self.problem.changes(self.chosen(plan)).add)]

    def purchase(self, plan: CapacityPlan) -> tuple[list[int], Changes]:
        assert plan.counts is not None
        upgrades = [
            Upgrade(name, module, count)
            for name, position, counts in zip(self.link_ids(plan), self.positions(plan), plan.counts, strict=True)
            for module, count in zip(self.modules[position], counts, strict=True)
            if count
        ]
        return self.chosen(plan), Changes(upgrades=upgrades, growth=self.growth)

    def _failed(self, state: State) -> Failure:
        return () if state.failure == INTACT else self.failures.singles[state.failure]

    def failed_ids(self, state: State) -> dict[str, list[str]]:
        return {"failed": arrays.element_ids(self.network, self._failed(state))}

    def state_text(self, state: State) -> str:
        failure = arrays.failure_text(self.network, self._failed(state))
        return f"with {failure} down" + f", in {self.names[state.matrix]}" * (len(self.names) > 1)
