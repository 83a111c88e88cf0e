"""Law 1: optimal routing loses no more than the IGP. Where both carry the same, it is no fuller and costs no more."""

import random

import pytest

import cutproof
from laws.audits import plan
from laws.networks import failure_kinds, mixed_network, seeds
from laws.steps import capacity_step, some_failures

TOLERANCE = 1e-6
"""Optimal routing is proved to about a tenth of this."""


def by_failure(network, **settings):
    """The fullest link and the traffic lost in each state, under each model."""
    found = {}
    for routing in ("igp", "optimal"):
        load = cutproof.measure(network, "link_load", routing=routing, **settings)
        found[routing] = {tuple(row["failed"]): (row["utilisation"], row["lost"]) for row in load.tables["failures"]}
        found[routing][()] = load.values["utilisation"], load.values["lost"]
    return found["igp"], found["optimal"]


def matrices_of(network):
    return [network.with_demands(some) for some in (network.demands, *(some for _, some in network.other_demands))]


def carries_the_same(network, **settings):
    return all(
        igp[state][1] <= optimal[state][1] + TOLERANCE
        for igp, optimal in (by_failure(one, **settings) for one in matrices_of(network))
        for state in igp
    )


@seeds(25, every=1)
def test_it_loses_no_more_and_is_no_fuller(seed, tmp_path):
    draft = mixed_network(seed, without={"counters"})
    draft.name_spans_apart()
    network = draft.network(tmp_path)
    for one in matrices_of(network):
        igp, optimal = by_failure(one, failures=failure_kinds(network), k=1 + (seed % 10 == 9))
        for state in igp.keys() & optimal.keys():
            assert optimal[state][1] <= igp[state][1] + TOLERANCE, state
            if igp[state][1] <= optimal[state][1] + TOLERANCE and igp[state][0] < 1e50:
                assert optimal[state][0] <= igp[state][0] * (1 + TOLERANCE), state


@pytest.mark.slow
@pytest.mark.solver
@seeds(15)
def test_its_plan_costs_no_more(seed, tmp_path):
    draft = mixed_network(seed, most_nodes=4)
    draft.name_spans_apart()
    network = draft.network(tmp_path)
    step = capacity_step(seed, network, without={"availability", "optimal_routing", "requirement"})
    if network.areas:
        step.pop("candidates", None)  # With a new link, the areas might lose traffic that they carry without it.
    igp, optimal = plan(network, step), plan(network, step | {"routing": "optimal"})
    same = not network.areas or carries_the_same(network, failures=step["failures"], k=step.get("k", 1))
    if same and igp["cost"] is not None:
        assert optimal["status"] in ("optimal", "feasible")
        assert optimal["cost"] <= igp["cost"] * (1 + TOLERANCE)


@seeds(6)
def test_no_weights_pass_its_bound(seed, tmp_path):
    network = mixed_network(seed, without={"counters"}).network(tmp_path)
    network = network.with_attributes(links={link.id: {"capacity": link.capacity or 5} for link in network.links})
    asked = {"failures": some_failures(random.Random(seed), network), "k": 1 + seed % 2}
    found = cutproof.design(network, "igp_weights", max_changes=2, time_limit=0.3, **asked)
    reached = cutproof.measure(found.network, "link_load", **asked).values["worst_utilisation"]
    assert found.values["utilisation_lower"] <= reached * (1 + TOLERANCE)
    assert found.values["utilisation"] == pytest.approx(reached)
