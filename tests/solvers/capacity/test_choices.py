"""Plans with candidates under the IGP, against a plan for every choice; and the quick ways to the loads."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cutproof import Demand, Link
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.routing.models import igp_router
from cutproof_solvers.routing.igp.dense import dense_loads
from cutproof_solvers.runtime.clock import Clock
from support import design, examples, random_network


@pytest.mark.slow
@examples(12)
def test_the_choice_is_the_cheapest(rng):
    network = random_network(rng, nodes=(3, 5), links=(3, 5), groups=(0, 1))
    names = list(network.node_index)
    network = replace(network, demands=[Demand(*rng.sample(names, 2), rng.randint(1, 9)) for _ in range(6)])
    offer = [
        dict(zip(("source", "target"), rng.sample(names, 2), strict=True))
        | {
            "id": f"c{i}",
            "cost": rng.choice([0, 1, 4]),
            "weight": rng.choice([1, 2]),
            "capacity": rng.choice([0, 0, 5]),
        }
        for i in range(4)
    ]
    asked = {"modules": "4:3; 10:5", "failures": rng.choice([[], ["link"], ["link", "node", "risk_group"]])}
    cheapest = min(
        sum(row["cost"] for row in some)
        + design(network.with_links(Link(**row) for row in some), "capacity", **asked)["cost"]
        for size in range(5)
        for some in combinations(offer, size)
    )
    with pytest.MonkeyPatch.context() as patch:
        # With no choices that count as few, it anneals and takes the master's bounds too.
        patch.setattr("cutproof_solvers.capacity.new_links.enumeration._FEW_SETS", rng.choice([0, 100]))
        patch.setattr("cutproof_solvers.capacity.new_links.local_search._STEPS_PER_CANDIDATE", 5)
        patch.setattr("cutproof_solvers.capacity.fixed_routes.pricer._TINY", rng.choice([0, 1000]))
        step = design(network, "capacity", candidates=offer, **asked)
    assert (step["status"], step["cost"]) == ("optimal", pytest.approx(cheapest))


@examples(60)
def test_all_at_once_and_by_families_agree(rng):
    network = random_network(rng, nodes=(2, 7), links=(1, 12), weights=(0.1, 0.2, 0.3, 1))
    router, failures = igp_router(network), FailureSet(network, ["link", "node", "risk_group"], 2)
    states = failures.elements.states([(), *failures])
    assert np.allclose(
        dense_loads(router.graph, router.igp.weight, router.traffic, states.down), router.loads(states, Clock())
    )
