"""Law 8: a target that is met exactly is met.

Each test measures a network, and asks a step for the very figure that it measured. The figure is also asked for one
float higher and one lower, as the same sum in another order can come out so.
"""

import math
import random

import pytest

import cutproof
from laws.audits import plan
from laws.networks import failure_kinds, mixed_network, seeds
from laws.steps import capacity_step, some_failures
from support import design, links

pytestmark = pytest.mark.solver
MODULES = [{"capacity": 10, "cost": 3}]


def tie(figure, seed):
    """The figure, or one of the floats beside it. Nothing is rounded in a 0 or a 1."""
    if figure in (0, 1):
        return figure
    return (math.nextafter(figure, 0), figure, math.nextafter(figure, math.inf))[seed % 3]


def buys_nothing(result):
    return (result["status"], result["cost"]) == ("optimal", 0)


def roomy_network(seed, folder, **options):
    """A mixed network in which no link direction passes 100 %, so that its fullest one can be a ceiling."""
    draft = mixed_network(seed, most_nodes=4, **options)
    for link in draft.links:
        for key in link.keys() & {"capacity", "reverse_capacity"}:
            link[key] = 7 * link[key] + 300
    return draft.network(folder)


@seeds(12, every=1)
def test_a_load_at_the_ceiling_needs_no_capacity(seed, tmp_path):
    rng = random.Random(seed)
    network = roomy_network(seed, tmp_path)
    asked = {"failures": some_failures(rng, network), "routing": rng.choice(["igp", "optimal"])}
    values = cutproof.measure(network, "link_load", **asked).values
    fullest = values.get("worst_utilisation_upper", values["worst_utilisation"])
    asked["max_utilisation"] = tie(min(fullest, 1), seed) or 1
    assert buys_nothing(plan(network, asked | {"modules": MODULES})) == (fullest <= 1)
    assert buys_nothing(design(network, candidates=[], require={"utilisation": asked})) == (fullest <= 1)


@seeds(12)
def test_an_availability_that_is_reached_needs_no_capacity(seed, tmp_path):
    network = mixed_network(seed, most_nodes=4, without={"service_classes", "counters"}).network(tmp_path)
    worst = cutproof.measure(network, "service_availability", tolerance=0).values["worst_unavailability"]
    target = tie(max(1 - worst, 0), seed)
    assert cutproof.measure(network, "service_availability", target=target, tolerance=0).values["missed_targets"] == 0
    assert buys_nothing(plan(network, {"modules": MODULES, "availability": target}))
    assert buys_nothing(design(network, candidates=[], require={"service_availability": {"at_least": target}}))


@seeds(12)
def test_a_level_that_is_reached_needs_no_link(seed, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    require = {"reliability": tie(cutproof.measure(network, "reliability").values["reliability"], seed)}
    for kind in set(failure_kinds(network)) - {"lag_member", "line_card"}:
        k = 1 + seed % 2
        level = cutproof.measure(network, f"{kind}_survivability", k=k).values["survivability"]
        require[f"{kind}_survivability"] = {"k": k, "at_least": tie(level, seed)}
    candidates = [{"source": "1", "target": "3", "cost": 1, "unavailability": 1e-3}]
    assert buys_nothing(design(network, candidates=candidates, require=require))


@seeds(6)
def test_a_check_on_the_figure_itself_is_met(seed, tmp_path):
    uses = ("link_load", "service_availability", "reliability", "link_survivability", "routes")
    scenario = {"network": mixed_network(seed).network(tmp_path), "metrics": [{"use": use} for use in uses]}
    checks = [
        {"metric": use, "value": name, "at_least": tie(value, seed), "at_most": tie(value, seed)}
        for use, step in cutproof.run(scenario)["metrics"].items()
        for name, value in step["values"].items()
        if isinstance(value, float) and step["values"].get(f"{name}_upper", value) == value
        if step["values"].get(f"{name}_lower", value) == value
    ]
    assert checks
    assert [check for check in cutproof.run(scenario | {"checks": checks})["checks"] if not check["met"]] == []


@seeds(8)
def test_a_plan_fits_the_budgets_that_it_spends(seed, tmp_path):
    network = mixed_network(seed, most_nodes=4).network(tmp_path)
    step = capacity_step(seed, network, without={"requirement"}, always={"years"})
    step["modules"] = [module | {"cost": module["cost"] / 10} for module in step["modules"]]
    free = plan(network, step)
    if free["status"] == "optimal":
        budgets = [tie(row["spend"], seed) for row in free["tables"]["years"]]
        assert plan(network, step | {"budget_per_year": budgets})["cost"] == pytest.approx(free["cost"])


@pytest.mark.parametrize("nines", range(2, 10))
def test_a_downtime_that_an_availability_implies_meets_its_check(nines):
    """The complement of 0.999999 is 1.00000000003e-06 in floats."""
    scenario = {
        "network": links("AB", availability=float("0." + "9" * nines)),
        "metrics": [{"use": "reliability"}],
        "checks": [
            {"metric": "reliability", "value": "unreliability", "at_least": 10.0**-nines, "at_most": 10.0**-nines},
            {"metric": "reliability", "value": "unreliability", "at_most": 0.9999 * 10.0**-nines},
        ],
    }
    assert [check["met"] for check in cutproof.run(scenario)["checks"]] == [True, False]


@pytest.mark.parametrize("method", ["ilp", "add_drop"])
def test_prices_that_add_up_to_the_budget_are_affordable(method):
    """In floats, 0.1 + 0.2 is more than 0.3."""
    candidates = [{"source": "A", "target": "B", "cost": 0.1}, {"source": "B", "target": "C", "cost": 0.2}]
    asked = {"candidates": candidates, "require": {"edge_connectivity": 2}, "budget": 0.3}
    for must_build in ([], [["A", "B"]], [["A", "B"], ["B", "C"]]):
        assert design(links("AB BC"), method, must_build=must_build, **asked)["cost"] == pytest.approx(0.3)


def test_a_link_as_long_as_the_limit_is_a_candidate():
    """In floats, 0.4 - 0.1 is more than 0.3."""
    nodes = [{"id": "A", "x": 0.1, "y": 0}, {"id": "B", "x": 0.4, "y": 0}]
    found = design({"nodes": nodes, "links": []}, candidates={"max_length": 0.3}, require={"edge_connectivity": 1})
    assert found["status"] == "optimal"
