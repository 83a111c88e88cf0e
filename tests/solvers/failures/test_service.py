"""Service availability and the plans for it, against every state routed by the slow twin."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import cutproof
import slow_routing
from cutproof import Demand, InputError, Module
from cutproof.scenario.inline import inline
from cutproof_solvers.failures.states import StateTree
from cutproof_solvers.graphs.graph import singletons
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.router import Router
from support import cli, design, examples, expected, links, metric, network_of, source, write


def random_service(rng, most_links=6):
    network = slow_routing.random_igp(rng, nodes=(3, 4))
    network = network.without(links=[link.id for link in network.links[most_links:]])
    lines = [
        replace(
            link,
            capacity=rng.choice([None, 0, 4, 6, 12]),
            reverse_capacity=None,
            delay=rng.choice([0, 1, 2]),
            unavailability=rng.choice([0, 0.01, 0.1, 0.1, 0.6]),
        )
        for link in network.links
    ]
    nodes = [replace(node, unavailability=rng.choice([0, 0, 0, 0.02])) for node in network.nodes]
    demands = [
        replace(demand, volume=rng.choice([0, 2, 3, 5]), priority=rng.choice([None, 1, 2]), id=f"d{i}")
        for i, demand in enumerate(network.demands[:5])
    ]
    demands.append(Demand(nodes[0].id, nodes[1].id, 2, id="last"))
    return replace(network, nodes=nodes, links=lines, demands=demands, risk_groups=())


def every_state(network):
    """Its probability, and each demand's ways."""
    elements = [item for item in (*network.links, *network.nodes) if item.unavailability]
    for downs in product([False, True], repeat=len(elements)):
        pairs = list(zip(elements, downs, strict=True))
        failed = [item for item, down in pairs if down]
        chance = math.prod(item.unavailability if down else 1 - item.unavailability for item, down in pairs)
        yield chance, [slow_routing.journeys(network, failed, demand) for demand in network.demands]


def unavailability(network, states, capacity, ceiling=1, max_delay=None):
    found, delay = np.zeros(len(network.demands)), {link.id: link.delay for link in network.links}
    for chance, all_ways in states:
        for i, (demand, ways) in enumerate(zip(network.demands, all_ways, strict=True)):
            rivals = [
                pair
                for pair in zip(network.demands, all_ways, strict=True)
                if (pair[0].priority or 0) >= (demand.priority or 0)
            ]

            def load(arc, rivals=rivals):
                return sum(one.volume * share for one, some in rivals for share, way in some if arc in way)

            full = any(load(arc) > ceiling * capacity[arc[0]] + 1e-9 for _, way in ways for arc in way)
            slow = max_delay and any(sum(delay[name] for name, _ in way) > max_delay for _, way in ways)
            found[i] += chance * bool(sum(share for share, _ in ways) < 1 - 1e-9 or full or slow)
    return found


@pytest.mark.slow
@examples(40)
def test_the_bounds_hold_against_every_state(rng):
    network, level = (
        random_service(rng),
        {"max_utilisation": rng.choice([1, 0.5]), "max_delay_ms": rng.choice([None, 2])},
    )
    sized = any(link.capacity is not None for link in network.links)
    capacity = {link.id: link.capacity or 0 if sized else math.inf for link in network.links}
    truth = dict(
        zip(
            (one.id for one in network.demands),
            unavailability(network, every_state(network), capacity, *level.values()),
            strict=True,
        )
    )
    with pytest.MonkeyPatch.context() as patch:
        if rng.random() < 0.3:
            patch.setattr(IgpRouter, "sla_violations", Router.sla_violations)
        for limit in ({"tolerance": 0}, {"max_states": 3}, {"time_limit": 1e-6}):
            step = cutproof.measure(network, "service_availability", **level, **limit)
            for row in step.tables["demands"]:
                assert row["unavailability_lower"] - 1e-12 <= truth[row["id"]] <= row["unavailability_upper"] + 1e-12
                assert (
                    row["unavailability_lower"] <= row["unavailability"] + 1e-12 <= row["unavailability_upper"] + 2e-12
                )
                assert "tolerance" not in limit or row["unavailability"] == pytest.approx(truth[row["id"]], abs=1e-12)


@pytest.mark.slow
@pytest.mark.solver
@examples(25)
def test_a_plan_is_the_cheapest_that_serves_every_demand(rng):
    network, target = random_service(rng, most_links=4), rng.choice([0.2, 0.5, 0.8, 0.95])
    network = replace(
        network,
        links=[replace(link, modules=(Module(6, rng.randint(1, 9)),) * (rng.random() < 0.9)) for link in network.links],
    )
    network = replace(
        network, demands=[replace(one, availability_target=rng.choice([None, None, 0.1])) for one in network.demands]
    )
    allowance, states = (
        [1 - (one.availability_target or target) + 1e-12 for one in network.demands],
        list(every_state(network)),
    )
    choices = product(*(range(5 if link.modules else 1) for link in network.links))
    priced = sorted(
        (sum(n * link.modules[0].cost for n, link in zip(some, network.links, strict=True) if n), some)
        for some in choices
    )

    def serves(counts):
        capacity = {link.id: (link.capacity or 0) + 6 * n for n, link in zip(counts, network.links, strict=True)}
        return (unavailability(network, states, capacity) <= allowance).all()

    if any(link.modules for link in network.links):
        cheapest = next(cost for cost, counts in priced if serves(counts)) if serves(priced[-1][1]) else None
        step = design(network, "capacity", availability=target)
        if cheapest is None:
            assert step["status"] == "infeasible"
        else:
            assert step["lower_bound"] - 1e-9 <= cheapest <= step["cost"]


def test_a_further_failure_relieves_a_link():
    network = links("AB BC", capacity=10, unavailability=0.1)
    network["demands"] = [{"source": "A", "target": "C", "volume": 8}, {"source": "B", "target": "C", "volume": 8}]
    rows = metric(network, "service_availability", tolerance=0)["tables"]["demands"]
    assert [row["unavailability"] for row in rows] == pytest.approx([1, 0.91])
    assert rows[1]["full_links"] == ["B→C"]


def test_members_of_bundles_sites_and_convergence():
    network = links(
        "AB", capacity=10, lag_members=2, lag_member_unavailability=0.1, unavailability=0, failures_per_year=6
    )
    network |= {
        "nodes": [{"id": "A", "unavailability": 0.5, "failures_per_year": 0}, {"id": "B"}],
        "demands": [{"source": "A", "target": "B", "volume": 8}],
    }
    values = metric(network, "service_availability", tolerance=0, convergence_seconds=60)["values"]
    parts = [values[key] for key in ("own_site", "no_path", "congestion", "rerouting")]
    assert parts == pytest.approx([0.5, 0.505, 0.09, 6 / 525_600])


def test_a_sample_of_the_unvisited_states_is_fair():
    down = np.array([0.3, 0.7, 0.1, 0.2])
    tree = StateTree(down, singletons(range(4)), 4)
    rest = tree.advance(3).unvisited[-1]
    visited, drawn = [tree.failed(state) for state in range(3)], tree.sample(4000, np.random.default_rng(0))
    for state in product([False, True], repeat=4):
        failed = np.flatnonzero(state).tolist()
        chance = np.where(state, down, 1 - down).prod() / rest * (failed not in visited)
        assert drawn.count(failed) / 4000 == pytest.approx(chance, abs=0.025 * bool(chance))


def polska(name="polska"):
    return {"file": source(f"service/{name}.csv"), "demands": source("service/polska.demands.csv")}


@pytest.mark.shared
def test_wide_bounds_get_an_estimate_with_an_interval():
    step, truth = metric(polska(), "service_availability", max_states=60), expected("service")[0]["unavailability"]
    low, high = step["values"]["unavailability_interval"]
    assert step["status"] == "estimated"
    assert step["values"]["unavailability_lower"] < low < truth < high < step["values"]["unavailability_upper"]


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("service"), ids=lambda row: row["network"])
def test_the_reference_rows(row):
    values = metric(source(row["network"]), "service_availability")["values"]
    for key in ("unavailability", "worst_unavailability", "no_path"):
        assert values[f"{key}_lower"] <= row[key] <= values[f"{key}_upper"]
    bare = {
        key: source(row["network"].replace(".csv", end))
        for key, end in (("file", "-bare.csv"), ("demands", ".demands.csv"))
    }
    plan = row["plans"][1]
    step = design(bare, "capacity", availability=1 - plan["unavailability"])
    assert plan["cost_at_least"] <= step["cost"] <= plan["cost_at_most"]
    assert step["gap"] <= 0.005


@pytest.mark.slow
@pytest.mark.shared
def test_the_frontier_beside_the_plan_for_single_failures(monkeypatch):
    monkeypatch.setattr("cutproof_plugins.designs.capacity.frontier._LEVELS", (2e-3, 2e-5, 1e-9))
    step = design(polska("polska-bare"), "capacity", frontier=True)
    assert step["cost"] == step["values"]["single_failure_cost"] == 47161
    assert [round(100 * row["against_single_failures"]) for row in step["tables"]["frontier"]] == [-8, 13]


def ring(**fields):
    return links("AB BC CA", **fields) | {"demands": [{"source": "A", "target": "B", "volume": 8, "id": "gold"}]}


def test_a_target_out_of_reach_names_the_demand_and_new_links_can_mend_it():
    network, offer = ring(unavailability=0.01), [{"source": "A", "target": "B", "cost": 5, "unavailability": 0.01}]
    for target in ("99.999%", "100%"):
        step = design(network, "capacity", modules="10:1", availability=target)
        assert step["status"] == "infeasible"
        assert "gold, A→B" in step["findings"][0]
        assert "its best level is 99.98" in step["findings"][0]
    step = design(network, "capacity", modules="10:1", availability="99.999%", candidates=offer)
    assert (step["status"], step["cost"]) == ("optimal", 9)


def test_failures_matrices_and_growth_hold_beside_a_target():
    network, asked = ring(unavailability=0.01), {"modules": "10:1", "availability": 0.9}
    assert [
        design(network, "capacity", **asked, **more)["cost"] for more in ({}, {"failures": ["link"]}, {"growth": 2})
    ] == [1, 3, 2]
    both = network | {
        "demands": {"matrices": {"day": network["demands"], "night": [{"source": "C", "target": "B", "volume": 1}]}}
    }
    assert design(both, "capacity", **asked)["cost"] == 2


def test_no_failure_data_and_no_capacities_get_clear_answers():
    with pytest.raises(InputError, match="no failure data"):
        cutproof.measure(ring(), "service_availability")
    step = metric(ring(unavailability=0.01), "service_availability", target=0.99999)
    assert (step["values"]["congestion"], step["values"]["missed_targets"]) == (0, 1)
    assert "No link has a capacity, so none is ever congested." in step["assumptions"]


def test_other_routing_and_the_commands(folder):
    network = network_of(ring(unavailability=0.01, capacity=5))
    levels = [
        metric(inline(network), "service_availability", routing=name)["values"]["unavailability"]
        for name in ("igp", "optimal")
    ]
    assert levels == pytest.approx([1, 1 - 0.99**3])
    cutproof.write_network(network, write("net.csv", ""))
    assert "Service: The average demand" in cli("analyze", "net.csv").stdout
    done = cli("design", "net.csv", "--module", "5:1", "--service-availability", "99.9%", "--frontier", "--out", "out")
    assert (done.exit_code, "Cost against nines" in (folder / "out" / "report.html").read_text()) == (0, True)
