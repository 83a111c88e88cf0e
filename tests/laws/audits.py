"""Capacity plans as a planner would check them: by building each year's network, and running the metrics on it."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import combinations

from scipy.sparse import eye_array

import cutproof
from cutproof import Changes, Link, Module, Upgrade
from cutproof.model.counters import Meter
from laws.steps import INTACT_LOAD
from support import design

SLACK = 1e-9
"""What rounding may add to a figure, as a share of it."""


def plan(network, step):
    """The result of a capacity step. It must not have failed."""
    metrics = [INTACT_LOAD] if "checks" in step.get("require", ()) else []
    return design(network, "capacity", metrics=metrics, time_limit=10, **step)


def keeps_ceiling(network, asked):
    settings = {"routing": asked.get("routing", "igp"), "failures": asked["failures"], "k": asked.get("k", 1)}
    values = cutproof.measure(network, "link_load", **settings).values
    guaranteed = "worst_utilisation_upper" in values and not asked.get("trust_estimate")
    # A guarantee is proved to the tolerance of a linear program.
    fullest = values["worst_utilisation_upper"] / (1 + 1e-6) if guaranteed else values["worst_utilisation"]
    return fullest <= asked.get("max_utilisation", 1) * (1 + SLACK)


def serves(network, target, asked):
    level = {key: asked[key] for key in ("max_utilisation", "max_delay_ms") if key in asked}
    if network.counters:
        level["guarantee"] = True
        network = pinned_to_estimates(network) if asked.get("trust_estimate") else network
    rows = cutproof.measure(network, "service_availability", target=target, tolerance=0, **level).tables["demands"]
    return all(row["meets_target"] for row in rows)


def pinned_to_estimates(network):
    """The network with a counter of no tolerance for each pair, so that just the estimates fit."""
    counters = network.counters
    own = {"seen": eye_array(len(counters.pairs), format="csr"), "meters": [Meter(*pair) for pair in counters.pairs]}
    pinned = replace(counters, lower=counters.estimates, upper=counters.estimates, outages=(), **own)
    return replace(network, counters=pinned)


def meets(network, name, asked):
    if name == "utilisation":
        return keeps_ceiling(network, asked)
    if name == "service_availability":
        return serves(network, asked["at_least"], asked)
    if name == "edge_connectivity":
        return cutproof.measure(network, "connectivity").values["edge"] >= asked
    (check,) = asked
    return cutproof.measure(network, "link_load", k=0).values[check["value"]] <= check["at_most"] * (1 + SLACK)


def passes(network, step):
    """Whether a network, with its traffic as it is, meets all that a step asks."""
    if (step["failures"] or "availability" not in step) and not keeps_ceiling(network, step):
        return False
    if "availability" in step and not serves(network, step["availability"], step):
        return False
    return all(meets(network, name, asked) for name, asked in step.get("require", {}).items())


class Audit:
    """For one network and step. An *item* is a link's id with a module's capacity, or with 0 for building it.

    *Holdings* are the items that a plan owns in a year, as a sorted tuple with repeats.
    """

    def __init__(self, network, step):
        self.network = network
        self.step = step
        self.years = range(step.get("years", 1))
        self.modules = {module["capacity"]: Module(**module) for module in step["modules"]}
        self.candidates = {row["id"]: Link(**row) for row in step.get("candidates", ())}
        self.enough = cache(self._enough)

    def price(self, holdings):
        return sum(self.modules[size].cost if size else self.candidates[link].cost for link, size in holdings)

    def holdings(self, result, year):
        """What a result owns in a year, counted from 0."""
        items = [(row["id"], 0) for row in result["added"] if row.get("year", 1) <= year + 1]
        for row in result["upgrades"]:
            if row.get("year", 1) <= year + 1:
                items += [(row["link"], row["capacity"])] * row["count"]
        return tuple(sorted(items))

    def _enough(self, holdings, year):
        added = [self.candidates[link] for link, size in holdings if not size]
        built = {*self.network.link_index, *(link.id for link in added)}
        if any(link not in built for link, _ in holdings):
            return False
        upgrades = [Upgrade(link, self.modules[size], n) for (link, size), n in Counter(holdings).items() if size]
        growth = self.step.get("growth", 1) * self.step.get("growth_per_year", 1) ** year
        return passes(Changes(add=added, upgrades=upgrades, growth=growth).apply(self.network)[0], self.step)

    def affordable(self, year, spend):
        return spend <= self.step.get("budget_per_year", [math.inf] * len(self.years))[year]

    def discount(self, year):
        return (1 + self.step.get("discount_rate", 0)) ** -year

    def holdings_under(self, price, most):
        """All the holdings that cost less than a price, or None if there are more than `most`."""
        found = []
        for size in range(len(self.candidates) + 1):
            for built in combinations(self.candidates, size):
                items = [(link, capacity) for link in (*self.network.link_index, *built) for capacity in self.modules]
                waiting = [(tuple((link, 0) for link in built), 0)]
                while waiting:
                    holdings, first = waiting.pop()
                    if self.price(holdings) < price:
                        found.append(tuple(sorted(holdings)))
                        waiting += [((*holdings, items[at]), at) for at in range(first, len(items))]
                    if len(found) > most:
                        return None
        return found

    def cheapest(self, options):
        """The least NPV of a schedule whose holdings are all among the options, or inf."""
        reached = {(): 0.0}
        for year in self.years:
            earlier, reached = reached, {}
            for holdings in options:
                spends = {old: self.price(holdings) - self.price(old) for old in earlier if contains(holdings, old)}
                paid = [
                    earlier[old] + spend * self.discount(year)
                    for old, spend in spends.items()
                    if self.affordable(year, spend)
                ]
                if paid and self.enough(holdings, year):
                    reached[holdings] = min(paid)
        return min(reached.values(), default=math.inf)


def contains(holdings, part):
    return not Counter(part) - Counter(holdings)


def without(holdings, items):
    return tuple(sorted((Counter(holdings) - Counter(items)).elements()))
