"""Settings of steps that mix every option, for the networks of `networks.py`.

To add an option, write a function that puts it into a step, and list it in OPTIONS with how often it appears.
"""

import random

from laws.networks import failure_kinds

CATALOGUES = (
    [(10, 3)],
    [(5, 2)],
    [(5, 2), (20, 5)],
    [(4, 3), (10, 4)],
)
"""Capacities and costs. Most fit the networks' volumes exactly."""
LEVELS = (0.9, 0.99, 0.99, 0.999, 0.9999)
"""Each but the first is what one of the networks' links has."""
INTACT_LOAD = {"use": "link_load", "id": "intact", "k": 0}
"""The metric that a step's checks may name."""


def some_failures(rng, network):
    """Mostly one kind. Members of bundles often fail alone, as whole links would hide them."""
    kinds = failure_kinds(network)
    if "line_card" in kinds and rng.random() < 0.5:
        return ["line_card", *rng.sample(kinds[:-1], rng.choice([0, 0, 1]))]
    if "lag_member" in kinds and rng.random() < 0.4:
        return ["lag_member"]
    return rng.sample(kinds, min(rng.choice([0, 1, 1, 1, 2, 4]), len(kinds)))


def add_optimal_routing(rng, network, step):
    step["routing"] = "optimal"


def add_double_failures(rng, network, step):
    if step["failures"]:
        step["k"] = 2


def add_ceiling(rng, network, step):
    step["max_utilisation"] = rng.choice([0.5, 0.8])


def add_growth(rng, network, step):
    step["growth"] = rng.choice([1.25, 2])


def add_years(rng, network, step):
    step["years"] = rng.choice([1, 2, 2, 3])
    step["growth_per_year"] = rng.choice([1, 1.25, 2, 2])
    step["discount_rate"] = rng.choice([0, 0.1, 0.1, 1])
    if rng.random() < 0.25:
        step["budget_per_year"] = [rng.choice([0, 5, 10, 30]) for _ in range(step["years"])]


def add_availability(rng, network, step):
    if step["routing"] == "igp" and network.failure_data.known:
        step["availability"] = rng.choice(LEVELS)
        step["failures"] = rng.choice([[], [], step["failures"]])
        if rng.random() < 0.2:
            step["max_delay_ms"] = rng.choice([4, 8])


def add_candidates(rng, network, step):
    step["candidates"] = [
        dict(zip(("source", "target"), rng.sample(list(network.node_index), 2), strict=True))
        | {"id": f"N{number}", "cost": rng.choice([0, 1, 4]), "capacity": rng.choice([0, 10, 20])}
        | {"weight": rng.choice([1, 2]), "delay": 1, "unavailability": 1e-3}
        for number in range(rng.randint(1, 2))
    ]


def add_requirement(rng, network, step):
    choices = [
        {"checks": [{"metric": "intact", "value": "utilisation", "at_most": rng.choice([0.5, 1])}]},
        {"utilisation": {"max_utilisation": 0.5, "failures": some_failures(rng, network)}},
        {"service_availability": {"at_least": rng.choice(LEVELS)}},
    ]
    if "candidates" in step:
        choices.append({"edge_connectivity": 2})
    step["require"] = rng.choice(choices)


def add_trust(rng, network, step):
    if network.counters and step["routing"] == "igp":
        step["trust_estimate"] = True


OPTIONS = {
    "optimal_routing": (add_optimal_routing, 0.35),
    "double_failures": (add_double_failures, 0.2),
    "ceiling": (add_ceiling, 0.3),
    "growth": (add_growth, 0.2),
    "years": (add_years, 0.45),
    "availability": (add_availability, 0.35),
    "candidates": (add_candidates, 0.3),
    "requirement": (add_requirement, 0.25),
    "trust": (add_trust, 0.3),
}
"""In the order in which they are added, each with its chance."""


def capacity_step(seed, network, without=(), always=()):
    """The settings of a capacity plan for this network, with a random choice of the options."""
    rng = random.Random(f"step {seed}")
    modules = [{"capacity": size, "cost": cost} for size, cost in rng.choice(CATALOGUES)]
    step = {"modules": modules, "routing": "igp", "failures": some_failures(rng, network)}
    for name, (add, chance) in OPTIONS.items():
        if (rng.random() < chance or name in always) and name not in without:
            add(rng, network, step)
    return step
