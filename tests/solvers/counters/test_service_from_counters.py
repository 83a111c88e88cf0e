"""Availability from counters, against one plain linear program for each arc, state and interval."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

import cutproof
from cutproof import InputError
from slow_counters import abilene, abilenes_truth, counted, greatest, shares_of
from support import examples, links, random_network, write


def states_of(network, pairs, most):
    """For each state with up to so many links down: its chance, the arcs' shares, and which pairs have no path."""
    failing = [link for link in network.links if link.unavailability]
    for failed in (some for size in range(most + 1) for some in combinations(failing, size)):
        chance = math.prod(link.unavailability if link in failed else 1 - link.unavailability for link in failing)
        shares = shares_of(network, pairs, failed)[1]
        yield chance, shares, ~shares.any(axis=0)


class Twin:
    """A small network with its counters, and each arc's peak in every state."""

    def __init__(self, rng, folder):
        plain = random_network(rng, nodes=(3, 3), links=(3, 4), groups=(0, 0), chances=(0, 0.01, 0.1, 0.1))
        plain = replace(plain, links=[replace(link, capacity=rng.choice([0, 20, 45, 80])) for link in plain.links])
        plain = replace(plain, links=[replace(plain.links[0], unavailability=0.1), *plain.links[1:]], demands=())
        tolerance = rng.choice([0, 0.02])
        network, self.pairs, truth, seen, read = counted(rng, plain, folder, tolerance)
        percentile = rng.choice([100, 100, 50])
        self.network = replace(network, counters=replace(network.counters, percentile=percentile))

        @cache
        def peak(share):
            intervals = zip(truth, read, strict=True)
            loads = [
                greatest(np.array(share), seen[some], seen[some] @ matrix, tolerance) for matrix, some in intervals
            ]
            return sorted(loads)[-1 - len(loads) * (100 - percentile) // 100]

        seen_as_zero = [
            (seen[some & (seen @ matrix == 0)] > 0).any(axis=0) for matrix, some in zip(truth, read, strict=True)
        ]
        self.has_traffic = ~np.all(seen_as_zero, axis=0)
        self.states = [
            (chance, shares, pathless, np.array([peak(tuple(share)) for share in shares]))
            for chance, shares, pathless in states_of(plain, self.pairs, len(plain.links))
        ]

    def unavailability(self, capacity, growth=1):
        """By pair, with this capacity on each link."""
        room = np.repeat(capacity, 2) + 1e-6
        return self.has_traffic * sum(
            chance * (pathless | shares[growth * peaks > room].any(axis=0))
            for chance, shares, pathless, peaks in self.states
        )


@examples(15)
def test_the_guarantee_counts_each_state_that_some_matrix_congests(tmp_path_factory, rng):
    twin = Twin(rng, tmp_path_factory.mktemp("counters"))
    step = cutproof.measure(twin.network, "service_availability", guarantee=True, tolerance=0)
    found = {(row["source"], row["target"]): row["unavailability"] for row in step.tables["demands"]}
    expected = twin.unavailability([link.capacity for link in twin.network.links])
    assert [found[pair] for pair in twin.pairs] == pytest.approx(expected, abs=1e-12)
    assert step.status == "bounded"


@pytest.mark.slow
@pytest.mark.solver
@examples(15)
def test_a_plan_is_the_cheapest_that_serves_every_matrix(tmp_path_factory, rng):
    twin = Twin(rng, tmp_path_factory.mktemp("counters"))
    target, growth = rng.choice([0.5, 0.85, 0.95]), rng.choice([1, 1.5])
    today = np.array([link.capacity for link in twin.network.links])
    enough = [
        counts
        for counts in product(range(5), repeat=len(today))
        if (twin.unavailability(today + 70 * np.array(counts), growth) <= 1 - target + 1e-12).all()
    ]
    plan = cutproof.design(twin.network, "capacity", modules="70:1", availability=target, growth=growth)
    assert (plan.status, plan.cost) == (("optimal", min(map(sum, enough))) if enough else ("infeasible", None))


def ring_with_two_busy_hours(**settings):
    """A sends most at noon and C at night, so no one interval has every link's peak."""
    rows = ["time,source,target,volume"]
    for time, from_a, from_c in (("12:00", 30, 1), ("23:00", 1, 25)):
        sent = {"AB": from_a, "CB": from_c, "BA": 0, "BC": 0, "AC": 0, "CA": 0}
        rows += [f"2026-03-02T{time},{a},{b},{volume}" for (a, b), volume in sent.items()]
    counters = {"counters": str(write("counters.csv", "\n".join(rows))), "unit": "Mbit/s", "tolerance": 0, **settings}
    return links("AB BC CA", capacity=10, unavailability=1e-4) | {"demands": counters}


@pytest.mark.parametrize("asked", [{}, {"trust_estimate": True}])
def test_every_interval_is_served_and_not_just_the_busiest(folder, asked):
    plan = cutproof.design(ring_with_two_busy_hours(), "capacity", modules="10:1", availability=0.999, **asked)
    assert [link.capacity for link in plan.network.links] == [30, 30, 10]
    assert not any("no guarantee" in text for text in plan.assumptions)


def test_the_requirement_holds_for_every_matrix_too(folder):
    network = ring_with_two_busy_hours()
    require = {"service_availability": {"at_least": 0.999}}
    for capacity, status in ((20, "infeasible"), (30, "feasible")):
        changes = [{"link": "L1", "capacity": 30}, {"link": "L2", "capacity": capacity}]
        assert cutproof.design(network, "changes", set=changes, require=require).status == status


def test_a_router_whose_counters_read_zero_needs_no_service(folder):
    rows = [f"{name},,{volume}\n,{name},{volume}" for name, volume in zip("ABCD", (5, 5, 5, 0), strict=True)]
    counters = {"counters": str(write("counters.csv", "\n".join(["source,target,volume", *rows]))), "unit": "Mbit/s"}
    network = links("AB BC CA AD", capacity=20, unavailability=1e-3) | {"demands": counters}
    plan = cutproof.design(network, "capacity", modules="10:1", availability=0.9999)
    assert (plan.status, plan.cost) == ("optimal", 0)
    assert cutproof.measure(network, "service_availability").values["worst_unavailability_upper"] < 1e-4


def test_a_module_of_a_later_year_names_the_failure_that_fills_it():
    network = links("AB BC CA AD", capacity=10, unavailability=1e-3)
    network["links"][3] |= {"unavailability": 2e-3, "capacity": 100}
    network["demands"] = [{"source": "D", "target": "B", "volume": 6}]
    network["links"][0]["capacity"] = 100
    years = {"years": 3, "growth_per_year": 1.5, "discount_rate": 0.1}
    plan = cutproof.design(network, "capacity", modules="10:1", availability=0.9975, **years)
    assert [(row["link"], row["year"], row["failed"]) for row in plan.upgrades] == [
        ("L2", 3, ["L1"]),
        ("L3", 3, ["L1"]),
    ]


def test_a_steps_percentile_is_said_first_and_can_be_audited(folder):
    plan = cutproof.design(ring_with_two_busy_hours(), "capacity", modules="10:1", availability=0.999, percentile=50)
    assert plan.findings[0].startswith("It carries every matrix that fits the counters, but for each link direction's")
    for percentile, missed in ((50, 0), (None, 2)):
        audit = cutproof.measure(
            plan.network, "service_availability", guarantee=True, percentile=percentile, target=0.999
        )
        assert audit.values["missed_targets"] == missed


def test_traffic_that_no_counter_sees_is_refused(folder):
    counters = write("counters.csv", "source,target,volume\nA,B,5\n")
    network = links("AB BC CA", capacity=10, unavailability=1e-4) | {"demands": {"counters": str(counters)}}
    with pytest.raises((InputError, RuntimeError), match="passes no counter"):
        cutproof.design(network, "capacity", modules="10:1", availability=0.999)
    with pytest.raises((InputError, RuntimeError), match="passes no counter"):
        cutproof.measure(network, "service_availability", guarantee=True)


@pytest.mark.slow
@pytest.mark.shared
def test_every_true_matrix_of_abilene_meets_the_target_in_every_year():
    target = 0.9995
    asked = {"availability": target, "years": 2, "growth": 4, "growth_per_year": 1.5, "discount_rate": 0.08}
    plan = cutproof.design(abilene(), "capacity", modules="2500:10", **asked)
    assert plan.lower_bound <= plan.cost
    pairs, truth = abilenes_truth()
    today = cutproof.read_network(abilene()["file"])
    chances = today.failure_data.unavailability
    today = replace(
        today, links=[replace(link, unavailability=q) for link, q in zip(today.links, chances, strict=False)]
    )
    states = list(states_of(today, pairs, most=2))
    unvisited = 1 - sum(chance for chance, *_ in states)
    for year, growth in ((1, 4), (2, 6)):
        bought = [row for row in plan.upgrades if row["year"] <= year]
        gained = [
            sum(row["capacity"] * row["count"] for row in bought if row["link"] == link.id) for link in today.links
        ]
        capacity = np.repeat([link.capacity for link in today.links] + np.array(gained), 2)
        downtime = unvisited
        for chance, shares, pathless in states:
            is_full = growth * truth @ shares.T > capacity
            downtime = downtime + chance * (pathless | (is_full @ shares > 0))
        assert downtime.shape == (2016, 132)
        assert downtime.max() <= 1 - target
