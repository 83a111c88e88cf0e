"""Law 4: a design that gives up links still carries all that today's network carries, in each state that it names."""

import math
import random

import pytest

import cutproof
import slow
from cutproof import Changes
from laws.audits import keeps_ceiling
from laws.networks import failure_kinds, mixed_network, seeds
from laws.steps import some_failures
from support import design

pytestmark = pytest.mark.solver


def losses(network, ceiling):
    """The share that each demand loses in each state, by sending one demand at a time."""
    matrices = [network.demands, *(some for _, some in network.other_demands)]
    found = {}
    for ends in {(demand.source, demand.target) for some in matrices for demand in some if demand.volume}:
        alone = network.with_demands([(*ends, 1)])
        load = cutproof.measure(alone, "link_load", routing=ceiling["routing"], failures=ceiling["failures"])
        found[ends, ()] = load.values["lost"]
        found |= {(ends, tuple(row["failed"])): row["lost"] for row in load.tables["failures"]}
    return found


def is_allowed(network, given_up, ceiling, today):
    smaller = Changes(remove_links=given_up).apply(network)[0]
    ceiling = ceiling | {"failures": [kind for kind in ceiling["failures"] if kind in failure_kinds(smaller)]}
    if smaller.links and not keeps_ceiling(smaller, ceiling):
        return False
    after = losses(smaller, ceiling)
    # An element that has gone takes nothing down.
    return all(after.get((ends, failed), after[ends, ()]) <= lost + 1e-9 for (ends, failed), lost in today.items())


def posed(seed, folder):
    draft = mixed_network(seed, most_nodes=4, without={"counters"})
    for link in draft.links:
        link["capacity"] = 4 * link["capacity"] + 10  # Most networks then meet the ceiling with something to spare.
        link.pop("reverse_capacity", None)
    draft.name_spans_apart()
    network = draft.network(folder)
    rng = random.Random(seed)
    ceiling = {"failures": some_failures(rng, network), "routing": rng.choice(["igp", "igp", "optimal"])}
    removable = rng.sample(list(network.link_index), min(len(network.links), 3))
    return network, ceiling, removable


@seeds(10)
def test_it_gives_up_the_most_that_keeps_the_traffic(seed, tmp_path):
    network, ceiling, removable = posed(seed, tmp_path)
    today = losses(network, ceiling)
    allowed = [set(some) for some in slow.subsets(removable, 3) if is_allowed(network, some, ceiling, today)]
    price = {link.id: link.cost for link in network.links}
    cheapest = min((sum(price[name] for name in removable if name not in some) for some in allowed), default=math.inf)
    for method in ("ilp", "add_drop"):
        asked = {"removable": removable, "candidates": [], "require": {"utilisation": ceiling}}
        found = design(network, method, **asked)
        assert found["cost"] is None or set(found["removed"]) in allowed
        if method == "ilp":
            assert (found["status"], found["cost"]) == (("optimal", cheapest) if allowed else ("infeasible", None))


@seeds(10, every=1)
def test_a_proposal_that_drops_traffic_misses_its_ceiling(seed, tmp_path):
    network, ceiling, removable = posed(seed, tmp_path)
    found = cutproof.design(network, "changes", remove={"links": removable[:1]}, require={"utilisation": ceiling})
    assert (found.status == "feasible") == is_allowed(network, removable[:1], ceiling, losses(network, ceiling))


def test_todays_network_is_found_among_offers_that_all_do_harm():
    ring = [{"id": f"L{at}", "source": f"n{at}", "target": f"n{(at + 1) % 12}", "cost": 9} for at in range(12)]
    offers = [{"source": f"n{at}", "target": f"n{at + 2}", "cost": 1, "capacity": 0} for at in range(10)]
    demands = [{"source": "n0", "target": f"n{at}", "volume": 1} for at in range(1, 12)]
    network = {"links": ring, "defaults": {"link": {"capacity": 11}}, "demands": demands}
    found = design(network, "add_drop", removable="all", candidates=offers, require={"utilisation": {}}, effort=0.01)
    assert (found["cost"], found["removed"]) == (108, [])
