"""IGP weights."""

from dataclasses import replace

import pytest

import cutproof
import slow
import slow_planning
from cutproof import Demand, InputError
from support import design, examples, links, random_network

SQUARE = links("AB BC AD DC", capacity=10) | {"demands": [{"source": "A", "target": "C", "volume": 16}]}
SQUARE["links"][0]["weight"], SQUARE["defaults"] = 3, {"link": {"weight": 1}}


@pytest.mark.slow
@examples(15)
def test_the_weights_give_the_utilisation_that_is_claimed(rng):
    network = random_network(rng, nodes=(3, 6), links=(4, 9))
    demands = [Demand(*rng.sample(list(network.node_index), 2), rng.randint(1, 9)) for _ in range(5)]
    network, kinds, most = (
        replace(network, demands=tuple(demands)),
        rng.choice([[], ["link"]]),
        rng.choice([None, 0, 1, 3]),
    )
    found = cutproof.design(network, "igp_weights", failures=kinds, max_changes=most, time_limit=5)
    states = slow_planning.failure_states(network, kinds)

    def peak(weighted):
        capacity = {link.id: link.capacity for link in weighted.links}
        loads = (slow.loads(weighted, failed)[0] for failed in states)
        return max((load / capacity[link] for case in loads for (link, _), load in case.items()), default=0)

    bound = max(slow_planning.least_utilisation(network, failed) for failed in states)
    assert [found.values["utilisation"], found.values["utilisation_lower"]] == pytest.approx(
        [peak(found.network), bound]
    )
    assert peak(found.network) <= peak(network) * (1 + 1e-9)
    assert (found.status == "optimal") == (found.values["utilisation"] <= bound * (1 + 1e-7))
    rows = {row["link"]: (row["weight"], row["reverse_weight"]) for row in found.tables["weights"]}
    assert all(type(weight) is int and 1 <= weight <= 65535 for pair in rows.values() for weight in pair)
    assert most is None or sum(weight != link.weight for link in network.links for weight in rows[link.id]) <= most


def test_one_change_spreads_the_traffic():
    found = design(SQUARE, "igp_weights", max_changes=1)
    assert (found["status"], found["cost"], len(found["set"])) == ("optimal", 0, 1)
    assert (found["values"]["utilisation_before"], found["values"]["utilisation"]) == pytest.approx((1.6, 0.8))


def test_fractional_weights_cannot_stay_within_a_limit():
    with pytest.raises(InputError, match="not whole numbers"):
        design(SQUARE | {"defaults": {"link": {"weight": 0.5}}}, "igp_weights", max_changes=1)
