"""Plans over years, and the most growth for a budget, against every schedule."""

import json
from itertools import product

import numpy as np
import pytest

import cutproof
from cutproof import Changes, Design, DesignMethod, Module, Upgrade
from cutproof_plugins.designs.requirements import utilisation
from support import cli, design, examples, expected, links, network_of, source


def every_schedule(modules, needs):
    """What each schedule for one link spends by year."""
    sizes, costs = np.array(modules).T
    mixes = np.array(list(product(*(range(int(max(needs[-1], 0) // size) + 2) for size in sizes))))
    plans = mixes[np.array(list(product(range(len(mixes)), repeat=len(needs))))]
    return np.unique((plans @ costs)[((plans @ sizes).cumsum(axis=1) >= np.array(needs) - 1e-9).all(axis=1)], axis=0)


@pytest.mark.solver
@examples(30)
def test_the_schedule_is_the_cheapest(rng):
    modules = [(rng.choice([3, 4]), rng.randint(1, 4)), (rng.choice([7, 10]), rng.randint(3, 9))]
    volumes, have, rate = [rng.choice([0.5, 2, 3]) for _ in "ab"], rng.choice([0, 3]), rng.choice([0, 0.08, 1])
    per_year, budget = rng.choice([1, 1.5, 2]), rng.choice([None, None, 4, 8, 12])
    network = links("AB BC", capacity=have)
    network["demands"] = [{"source": a, "target": "B", "volume": v} for a, v in zip("AC", volumes, strict=True)]
    first, second = (every_schedule(modules, [v * per_year**year - have for year in range(3)]) for v in volumes)
    spends = (first[:, None] + second).reshape(-1, 3)
    values = spends[(spends <= (budget or np.inf)).all(axis=1)] @ (1.0 + rate) ** -np.arange(3)
    asked = {"years": 3, "growth_per_year": per_year, "discount_rate": rate, "budget_per_year": budget, "failures": []}
    asked["modules"] = [{"capacity": size, "cost": cost} for size, cost in modules]
    step = design(network, "capacity", **asked)
    if not len(values):
        assert step["status"] == "infeasible"
        return
    assert (step["status"], step["cost"]) == ("optimal", pytest.approx(values.min()))
    paid = [sum(row["cost"] for row in step["upgrades"] if row["year"] == year) for year in (1, 2, 3)]
    assert paid == [row["spend"] for row in step["tables"]["years"]]
    if rng.random() < 0.2 and not budget:
        other = design(network, "capacity", routing="optimal", **asked)
        assert other["lower_bound"] - 1e-6 <= values.min() <= other["cost"] + 1e-6


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("years"), ids=lambda row: row["network"])
def test_the_reference_rows(row):
    asked = {key: value for key, value in row.items() if key not in ("network", "cost")}
    step = design({"file": source(row["network"]), "mirror_demands": True}, "capacity", **asked)
    assert (step["status"], step["cost"]) == ("optimal", pytest.approx(row["cost"], rel=1e-9))


def ring(**fields):
    return links("AB BC CA", **fields) | {"demands": [{"source": "A", "target": "B", "volume": 8}]}


@pytest.mark.parametrize(
    "more",
    [
        {"candidates": [{"source": "A", "target": "B", "cost": 1}]},
        {"availability": 0.999},
        {"failures": ["lag_member"]},
        {"routing": "optimal"},
    ],
    ids=lambda more: next(iter(more)),
)
def test_years_go_with_the_rest_and_keep_a_true_bound(more):
    network = ring(unavailability=0.01, capacity=10, lag_members=2)
    step = design(
        network, "capacity", modules="5:2; 20:5", years=3, growth_per_year="+100%", discount_rate="10%", **more
    )
    last_alone = design(network, "capacity", modules="5:2; 20:5", growth=4, **more)["cost"]
    assert last_alone / 1.1**2 - 1e-9 <= step["lower_bound"] <= step["cost"]
    assert step["growth"] == 4


def test_the_core_rechecks_every_year():
    def late(problem, _):
        changes = Changes(upgrades=[Upgrade("L1", Module(99, 1), year=2)], growth=2, earlier_growth=[1])
        return Design(
            "feasible", changes=changes, also_meets=[(utilisation.REQUIREMENT, utilisation.Ceiling(failures=[]))]
        )

    with pytest.raises(RuntimeError, match="in year 1 it does not meet utilisation"):
        cutproof.design(ring(capacity=1), DesignMethod("late", late), candidates=[])


@pytest.mark.parametrize(("budget", "growth"), [(0, 1.25), (5, 1.25), (6, 2.5), (15, 6.25)])
def test_a_budget_buys_the_most_growth(folder, budget, growth):
    cutproof.write_network(network_of(ring(capacity=10)), "net.csv")
    done = cli("design", "net.csv", "--module", "10:2", "--module", "40:5", "--budget", budget, "--json")
    step = json.loads(done.stdout)["designs"]["capacity"]
    assert (step["status"], step["values"]["growth"]) == ("optimal", pytest.approx(growth))
    assert step["cost"] <= budget


def test_a_budget_under_optimal_routing_brackets_the_growth():
    values = design(ring(capacity=10), "capacity", modules="10:2", budget=2, routing="optimal", failures=[])["values"]
    assert 3.7 < values["growth"] <= 3.75 <= values["growth_upper"]
