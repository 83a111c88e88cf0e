"""Poses a capacity problem to the solvers, and turns their plan into purchases."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cutproof import Changes, DesignProblem, InputError, Module, Network, Upgrade
from cutproof_plugins import arrays
from cutproof_plugins.designs.utilisation import Ceiling
from cutproof_solvers.capacity.catalogue import Catalogue
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.runtime.kernel import Ints


def offered(network: Network, modules: Sequence[Module] | None) -> list[Sequence[Module]]:
    """Each link's modules."""
    found = [modules or link.modules for link in network.links]
    for link, length, some in zip(network.links, network.lengths.tolist(), found, strict=True):
        if math.isnan(length) and any(module.cost_per_km for module in some):
            raise InputError(f"link {link.label} has no length for `cost_per_km`", fix="Give lengths or coordinates.")
    return found


class CapacityProblem:
    """`network` has the links that must be built and then all the `options`, which are positions in the candidates."""

    def __init__(
        self, problem: DesignProblem, options: Ints, ceiling: Ceiling, modules: Sequence[Module] | None, growth: float
    ) -> None:
        self.problem, self.options, self.ceiling, self.growth = problem, options, ceiling, growth
        self.network = network = problem.build([*problem.candidates.required, *options])
        if ceiling.routing == "igp":
            arrays.need_weights(network)
        self.modules = offered(network, modules)
        self.elements = arrays.elements_of(network, ceiling.failures)
        self.names, matrices = zip(*arrays.matrices_of(network), strict=True)
        scale = growth / ceiling.max_utilisation
        self.planning = Planning(
            arrays.graph_of(network),
            arrays.installed(network)[0],
            arrays.weights(network)[0],
            [
                Catalogue([module.capacity for module in some], [module.price(length) for module in some])
                for some, length in zip(self.modules, network.lengths.tolist(), strict=True)
            ],
            [traffic._replace(volume=traffic.volume * scale) for traffic in matrices],
            arrays.element_items(network).pick(self.elements),
            problem.candidates.cost[options],
        )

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

    def _failed(self, state: State) -> list[int]:
        return [] if state.failure == INTACT else [self.elements[state.failure]]

    def failed_ids(self, state: State) -> dict[str, list[str]]:
        return {"failed": arrays.element_ids(self.network, self._failed(state))}

    def state_text(self, state: State) -> str:
        failure = arrays.failure_text(self.network, self._failed(state))
        return f"with {failure} down" + f", in {self.names[state.matrix]}" * (len(self.names) > 1)
