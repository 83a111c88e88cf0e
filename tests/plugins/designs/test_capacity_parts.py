"""A capacity plan's parts in every mix, and a plugin's criterion against every purchase."""

from itertools import product

import numpy as np
import pytest

import cutproof
from cutproof import Design, InputError, Parameters, Requirement, Shortfall
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.search import Planner
from support import design, examples, links, write

pytestmark = pytest.mark.solver


class PerSite(Parameters):
    times: float


def site_capacity(network, settings):
    """The links of every site add up to so many times what it sends."""
    for node in network.nodes:
        own = [link for link in network.links if node.id in (link.source, link.target)]
        sent = sum(demand.volume for demand in network.demands if demand.source == node.id)
        missing = settings.times * sent - sum(link.capacity or 0 for link in own)
        if missing > 1e-9:
            yield Shortfall(f"{node.id} lacks {missing:g}", missing, links=[link.id for link in own], capacity=missing)


SITE_CAPACITY = Requirement("site_capacity", site_capacity, PerSite, by_cuts=False)


@examples(10)
def test_a_plugins_rows_prove_the_cheapest_schedule(rng):
    sent = np.array([rng.choice([1, 2, 3]), rng.choice([0, 1, 2]), rng.choice([0, 1, 2])])
    network = links("AB BC CA", capacity=4)
    network["demands"] = [
        {"source": a, "target": b, "volume": int(v)} for a, b, v in zip("ABC", "BCA", sent, strict=True)
    ]
    times, rate = rng.choice([4, 5, 7]), rng.choice([0, 0.5])
    counts = np.array(list(product(range(8), repeat=3)))
    at_sites = (4 + 5 * counts) @ np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    first, second = (counts[(at_sites >= times * growth * sent).all(axis=1)] for growth in (1, 2))
    bought_later = second[None] - first[:, None]
    npv = 3 * (first.sum(axis=1)[:, None] + bought_later.sum(axis=2) / (1 + rate))
    asked = {"modules": "5:3", "failures": [], "years": 2, "growth_per_year": 2, "discount_rate": rate}
    asked |= {"routing": rng.choice(["igp", "optimal"]), "require": {"site_capacity": times}}
    step = design(network, "capacity", plugins=[SITE_CAPACITY], **asked)
    assert (step["status"], step["cost"]) == ("optimal", pytest.approx(npv[(bought_later >= 0).all(axis=2)].min()))
    assert all(row["needed_for"].startswith("site_capacity: without it") for row in step["upgrades"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"links": ["L9"], "capacity": 1}, "asks for capacity on L9, which is no link"),
        ({"links": ["L1"]}, "needs the `capacity` that they lack"),
        ({"capacity": -5}, "needs the `capacity` that they lack"),
        ({"links": "L1", "capacity": 5}, "a list of ids"),
    ],
)
def test_a_row_that_makes_no_sense_names_its_requirement(fields, message):
    broken = Requirement("broken", lambda *_: [Shortfall("short", **fields)], by_cuts=False)
    network = links("AB", capacity=4) | {"demands": [{"source": "A", "target": "B", "volume": 1}]}
    with pytest.raises(RuntimeError, match=f"requirement broken .*{message}"):
        cutproof.design(network, "capacity", plugins=[broken], modules="5:3", require={"broken": {}})


def test_a_site_with_no_link_gets_a_candidate():
    network = links("AB", capacity=40) | {"nodes": [{"id": name} for name in "ABC"]}
    network["demands"] = [{"source": "C", "target": "B", "volume": 2}]
    asked = {
        "modules": "5:3",
        "candidates": [{"source": "C", "target": "A", "cost": 7}],
        "require": {"site_capacity": 4},
    }
    step = design(network, "capacity", plugins=[SITE_CAPACITY], **asked)
    assert (step["status"], step["cost"]) == ("optimal", 13)


def test_a_requirement_that_forgets_by_cuts_is_told():
    network = links("AB", capacity=1) | {"demands": [{"source": "A", "target": "B", "volume": 1}]}
    forgetful = Requirement("site_capacity", site_capacity, PerSite)
    with pytest.raises(RuntimeError, match="must be declared with `by_cuts=False`"):
        cutproof.design(network, "capacity", plugins=[forgetful], modules="5:3", require={"site_capacity": 4})


def test_a_plan_from_counters_says_what_a_plugins_criterion_sees(folder):
    counters = {"counters": str(write("counters.csv", "source,target,volume\nA,B,3\nB,A,1\n")), "unit": "Mbit/s"}
    network = links("AB", capacity=10) | {"demands": counters}
    step = design(network, "capacity", plugins=[SITE_CAPACITY], modules="5:3", require={"site_capacity": 4})
    assert "site_capacity is judged by the busiest interval's estimate alone" in step["findings"][1]


def test_a_budget_gives_the_reason_that_no_sum_would_do():
    network = links("AB", capacity=1, unavailability=0.01) | {"demands": [{"source": "A", "target": "B", "volume": 1}]}
    step = design(network, "capacity", modules="5:3", budget=1000, availability=0.999)
    assert (step["status"], "too often it lacks a path" in step["findings"][0]) == ("infeasible", True)


def test_a_growth_that_time_cut_short_says_so(monkeypatch):
    def hurried(self, question, clock):
        if question.horizon.last_growth > 1:
            raise NoDesign(Design("unknown"))
        return plan(self, question, clock)

    plan = Planner.plan
    monkeypatch.setattr(Planner, "plan", hurried)
    network = links("AB", capacity=10) | {"demands": [{"source": "A", "target": "B", "volume": 1}]}
    step = design(network, "capacity", modules="5:3", budget=6)
    assert step["status"] == "feasible"
    assert step["findings"][0].startswith("The budget carries at least 1 times today's traffic. It may carry more, as")


OPTIONS = {
    "optimal": {"routing": "optimal"},
    "availability": {"availability": 0.999},
    "years": {"years": 2, "growth_per_year": 1.5, "discount_rate": 0.1},
    "candidates": {"candidates": [{"source": "A", "target": "B", "cost": 1, "unavailability": 1e-3}]},
    "budget": {"budget": 9},
}
MIXES = [
    [name for name, is_on in zip([*OPTIONS, "counters"], switches, strict=True) if is_on]
    for switches in product([False, True], repeat=len(OPTIONS) + 1)
]


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_only_optimal_routing_with_an_availability_is_refused(folder, mix):
    network = links("AB BC CA", capacity=10, unavailability=1e-3)
    network["demands"] = [{"source": "A", "target": "B", "volume": 12}]
    if "counters" in mix:
        counters = write("counters.csv", "source,target,volume\nA,,12\nB,,1\nC,,1\n,B,12\n")
        network["demands"] = {"counters": str(counters), "unit": "Mbit/s"}
    asked = {key: value for name in mix for key, value in OPTIONS.get(name, {}).items()}
    if {"optimal", "availability"} <= set(mix):
        with pytest.raises(InputError, match="it is open which demands would be congested"):
            design(network, "capacity", modules="10:3", **asked)
        return
    step = design(network, "capacity", modules="10:3", time_limit=30, **asked)
    assert step["status"] in ("optimal", "feasible")
    if "counters" in mix:
        lead = "It carries the estimate for the busiest" if "optimal" in mix else "It carries every matrix that fits"
        assert step["findings"]["budget" in mix].startswith(lead)


@pytest.mark.parametrize(("budget", "growth"), [(0, 0.625), (2, 1.25), (3, 1.25), (6, 1.875), (8, 2.5)])
def test_a_budget_over_years_is_for_the_npv(budget, growth):
    network = links("AB", capacity=10) | {"demands": [{"source": "A", "target": "B", "volume": 8}]}
    years = {"years": 2, "growth_per_year": 2, "discount_rate": 1}
    step = design(network, "capacity", modules="10:4", failures=[], budget=budget, **years)
    assert (step["status"], step["values"]["growth"]) == ("optimal", pytest.approx(growth))
    assert step["cost"] <= budget
    assert [row["growth"] for row in step["tables"]["years"]] == pytest.approx([growth, 2 * growth])


def test_a_kind_of_failure_that_finds_nothing_gets_a_warning():
    network = links("AB", capacity=1) | {"demands": [{"source": "A", "target": "B", "volume": 1}]}
    step = {"use": "capacity", "modules": "5:3", "failures": ["power_feed"]}
    result = cutproof.run(
        {"network": network, "designs": [step]}, plugins=[cutproof.FailureKind("power_feed", lambda _: [])]
    )
    assert any("the network has no power feed to fail" in text for text in result.warnings)
