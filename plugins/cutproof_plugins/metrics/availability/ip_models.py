"""The two models behind `ip_availability`: the paper's tiers, and routing on any network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cutproof import InputError, Network, progress
from cutproof_plugins import arrays
from cutproof_plugins.routing.routers import as_routed, follows_every_path, router_of, routing_assumptions
from cutproof_plugins.wording import MINUTES_PER_YEAR
from cutproof_solvers.failures.bounds import LossBounds
from cutproof_solvers.failures.states import StateTree
from cutproof_solvers.failures.worst_case import after_failure
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.graph import sets_of_rows
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic, losses, product_traffic, separated
from cutproof_solvers.reliability.solve import Effort, terminal_reliability
from cutproof_solvers.routing.elements import Elements, States
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

SECONDS_PER_YEAR = 60 * MINUTES_PER_YEAR
_MOST_TIERS = 200
"""More levels of users would only lengthen the table and the chart."""
Outage = tuple[float, str, float, float]
"""Users, kind, duration in seconds, and frequency per year."""


@dataclass(frozen=True)
class Conditions:
    """By element: its unavailability, and how often a year it goes down and causes a reroute."""

    down: Floats
    failures: Floats
    reroutes: Floats
    convergence: float

    @property
    def rerouting(self) -> Floats:
        return self.reroutes * self.convergence / SECONDS_PER_YEAR

    def physical_outage(self, users: float, elements: list[int]) -> list[Outage]:
        """Return the outage, if any, while all these elements are down. It ends when the first is repaired."""
        down = self.down[elements]
        repairs = float((self.failures[elements] / down).sum()) if down.all() else 0.0
        return [(users, "physical", SECONDS_PER_YEAR / repairs, float(down.prod()) * repairs)] if repairs else []


@dataclass(frozen=True)
class Report:
    """`physical` and `rerouting` are the unavailability of an average user."""

    physical: float
    physical_upper: float
    rerouting: float
    tiers: list[dict[str, Any]]
    outages: list[dict[str, Any]]
    elements: list[dict[str, Any]]
    costliest: int | None


def _outage_rows(outages: Iterable[Outage]) -> list[dict[str, Any]]:
    """Return the table of λ(N, t), with physical durations rounded to two digits."""
    rates: dict[tuple[float, str, float], float] = defaultdict(float)
    for users, kind, seconds, rate in outages:
        if rate > 0:
            rates[users, kind, float(f"{seconds:.2g}") if kind == "physical" else seconds] += rate
    return [
        {"users": users, "kind": kind, "duration_seconds": seconds, "per_year": rates[users, kind, seconds]}
        for users, kind, seconds in sorted(rates, reverse=True)
    ]


def _element_rows(
    network: Network, cut: Floats, moved: Floats, physical: Floats, rerouting: Floats
) -> tuple[list[dict[str, Any]], int | None]:
    """Return a row for each element that causes downtime, the costliest first, and that element."""
    total = physical + rerouting
    ranked = [int(i) for i in np.argsort(-total, kind="stable") if total[i] > 0]
    rows = []
    for i in ranked:
        kind, name = arrays.element_of(network, i)
        rows.append(
            {
                "kind": kind,
                "element": name,
                "users_cut_off": cut[i],
                "users_rerouted": moved[i],
                "physical": physical[i],
                "rerouting": rerouting[i],
                "minutes_per_year": total[i] * MINUTES_PER_YEAR,
            }
        )
    return rows, ranked[0] if ranked else None


def _single_losses(network: Network, traffic: Traffic) -> tuple[float, Floats]:
    """Return the loss with nothing failed, and what each element's failure adds."""
    graph = arrays.graph_of(network)
    groups = arrays.group_items(network)
    base, extra = further_losses(graph, traffic, graph.nothing_down())
    by_group = [separated(traffic, after_failure(graph, groups, [g])) - base for g in range(groups.size)]
    extra = np.concatenate([extra, by_group])
    return base, np.where(extra > 1e-12 * traffic.total, extra, 0.0)


class TierModel:
    """One user's path, in sections that each affect a stated number of users. Any element may cause a reroute."""

    sampled = False
    assumptions: tuple[str, ...] = ()

    def __init__(self, network: Network, tiers: list[tuple[float, list[int]]], source: int, target: int) -> None:
        self._network = network
        self._ends = [source, target]
        merged: dict[float, list[int]] = defaultdict(list)
        for users, elements in tiers:
            merged[users] += elements
        self._tiers = sorted(merged.items(), reverse=True)
        graph = arrays.graph_of(network)
        demand = listed_traffic(len(network.nodes), [source], [target], [1.0])
        base, single = _single_losses(network, demand)
        if base:
            raise InputError("no path joins the source and the target")
        self._cuts: dict[float, list[list[int]]] = {}
        for users, elements in self._tiers:
            self._cuts[users] = [[e] for e in elements if single[e]]
            for first in (e for e in elements if not single[e]):
                down = graph.nothing_down()
                down[first] = True
                extra = further_losses(graph, demand, down)[1]
                self._cuts[users] += [[first, e] for e in elements if e > first and extra[e] > 0.5 and not single[e]]
        self._single = single > 0

    def report(self, conditions: Conditions, clock: Clock) -> Report:
        network = self._network
        rows = []
        outages = []
        sums = dict.fromkeys(("physical", "physical_upper", "physical_cut_sum", "rerouting"), 0.0)
        cut, moved, physical, rerouting = np.zeros((4, len(conditions.down)))
        for users, elements in self._tiers:
            down = np.zeros(len(conditions.down))
            down[elements] = conditions.down[elements]
            groups = arrays.group_items(network)
            found = terminal_reliability(len(network.nodes), network.ends, groups, down, self._ends, Effort(clock, 1e9))
            spared = [e for e in elements if not self._single[e]]
            cut[elements] = users * self._single[elements]
            moved[spared] = users
            rerouting[spared] = conditions.rerouting[spared]
            for members in self._cuts[users]:
                physical[members] += down[members].prod() / len(members)
                outages += conditions.physical_outage(users, members)
            outages.append((users, "rerouting", conditions.convergence, float(conditions.reroutes[spared].sum())))
            sums["physical"] += found.lower
            sums["physical_upper"] += found.upper
            sums["physical_cut_sum"] += physical[elements].sum()
            sums["rerouting"] += rerouting[spared].sum()
            rows.append(_tier_row(users, sums["physical"], sums["rerouting"]) | sums)
        ranking = _element_rows(network, cut, moved, physical, rerouting)
        return Report(
            sums["physical"], sums["physical_upper"], sums["rerouting"], rows, _outage_rows(outages), *ranking
        )


def _tier_row(users: float, physical: float, rerouting: float) -> dict[str, Any]:
    total = min(physical + rerouting, 1.0)
    return {
        "users": users,
        "physical": physical,
        "rerouting": rerouting,
        "total": total,
        "minutes_per_year": total * MINUTES_PER_YEAR,
    }


def user_traffic(network: Network, demands: Traffic) -> tuple[Traffic, list[str]]:
    """Return the traffic counted in users, and what that assumes.

    Each node's users are spread over the demands that it is an end of.
    """
    users = np.array([node.users for node in network.nodes], float)
    notes = ["No node states its users, so each counts as one."] if np.isnan(users).all() else []
    users = np.ones(len(users)) if notes else np.nan_to_num(users)
    users = np.pad(users, (0, len(demands.send) - len(users)))  # An exit has none.
    if network.demands:
        own = np.bincount(np.concatenate([demands.source, demands.target]), np.tile(demands.volume, 2), len(users))
        each = np.divide(users, own, out=np.zeros(len(users)), where=own > 0)
        return demands._replace(volume=demands.volume * (each[demands.source] + each[demands.target])), notes
    # With no demands, a user talks to the users at other nodes; or if there are none, to every node.
    receive = users if np.count_nonzero(users) > 1 else (np.arange(len(users)) < len(network.nodes)).astype(float)
    others = receive.sum() - receive
    return product_traffic(np.divide(users, others, out=np.zeros(len(users)), where=others > 0), receive), notes


class _Physical(NamedTuple):
    """`reach` is the least probability of each level of users lost, and `blame` each element's share of the mean.

    `doubles` are the pairs of elements that cut off more together than apart, with the users lost.
    """

    reach: Floats
    unvisited: float
    least: float
    most: float
    blame: Floats
    doubles: list[tuple[float, list[int]]]


class RoutedModel:
    """A demand is rerouted by the elements on its shortest paths, and cut off by any state that leaves none."""

    def __init__(self, network: Network, routing: str, tolerance: float, max_states: int, clock: Clock) -> None:
        self._network = network
        self._tolerance = tolerance
        self._max_states = max_states
        self._graph = arrays.graph_of(network)
        self._elements = arrays.element_items(network)
        router = router_of(routing, network)
        self._traffic, notes = user_traffic(as_routed(routing, network), router.traffic)
        self._router = router.carrying(self._traffic)
        self._physical_only = follows_every_path(routing, network)
        self.assumptions = (*notes, *routing_assumptions(routing, network))
        self._users = self._traffic.total
        if not self._users:
            raise InputError("no user has any demand", fix="Give `users` to nodes that are the end of a demand.")
        self._base, self._cut = _single_losses(network, self._traffic) if self._physical_only else self._routed_losses()
        exposed, self.sampled = self._router.exposure(self._elements, clock)
        self._moved = np.where(
            exposed - self._cut > 1e-9 * self._users, np.minimum(exposed, self._users) - self._cut, 0.0
        )
        self._levels = self._choose_levels()
        self._physical: dict[bytes, _Physical] = {}

    def _lost(self, down: Bools) -> Floats:
        """Return the users that are cut off in each row of items."""
        if self._physical_only:
            return losses(self._graph, self._traffic, down)
        lost = self._router.loads(States(sets_of_rows(down)), Clock())[:, -1]
        return np.where(lost > NOTICEABLE * self._users, lost, 0.0)

    def _routed_losses(self) -> tuple[float, Floats]:
        """Return what `_single_losses` does, for a routing that can lose traffic that has a path."""
        sweep = self._router.sweep(Elements(self._elements), Clock())
        singles = ((element,) for element in range(self._elements.size))
        extra = np.array([lost for *_, lost in sweep.run(singles)]) - sweep.intact[-1]
        return float(sweep.intact[-1]), np.where(extra > NOTICEABLE * self._users, extra, 0.0)

    def _choose_levels(self) -> Floats:
        """Return the numbers of users that single failures affect, rounded down until they are few enough."""
        found = _whole(np.concatenate([self._base + self._cut, self._moved, [self._users, 1e-6 * min(self._users, 1)]]))
        levels = np.unique(found[found > 0])
        for digits in (3, 2, 1):
            if len(levels) > _MOST_TIERS:
                unit = 10.0 ** np.maximum(np.floor(np.log10(levels)) + 1 - digits, 0)
                levels = np.unique(levels // unit * unit)
        return levels

    def _level(self, users: Floats) -> Ints:
        """Return how many of the levels each number of users reaches."""
        return np.searchsorted(self._levels, _whole(users), side="right")

    def _visit_states(self, down: Floats, clock: Clock) -> _Physical:
        tree = StateTree(down, self._elements, self._graph.links + self._graph.nodes)
        bounds = LossBounds(tree, lambda states: -self._lost(states), monotone=self._physical_only)
        size = len(self._levels) + 1
        doubles = []
        mass = np.zeros(size)
        blame = down * self._cut
        mass[: self._level(np.array([-bounds.best]))[0] + 1] = 1.0
        for step in bounds.steps(self._max_states):
            batch = step.batch
            loss, floor, inherited = (
                self._level(-bounds.best + part) for part in (step.loss, step.floor, step.inherited)
            )
            # Each state moves its own probability, and its subtree's, up from the level that they had.
            for weight, old, new in ((batch.subtree, inherited, floor), (batch.probability, floor, loss)):
                for level in np.unique(old[new > old]):
                    reached = np.bincount(new[old == level], weight[old == level], size)
                    mass[level + 1 :] += np.cumsum(reached[:level:-1])[::-1]
            states, pairs = tree.double_failures(batch)
            more = step.loss[states] - self._cut[pairs].sum(axis=1)
            for i in np.flatnonzero(more > 1e-9 * self._users):
                doubles.append((float(step.loss[states[i]] - bounds.best), pairs[i].tolist()))
                blame[pairs[i]] += down[pairs[i]].prod() * more[i] / 2
            least = step.least[-1] - bounds.best
            most = step.most[-1] - bounds.best
            progress(f"{tree.count:,} failure states")
            if (most - least <= self._tolerance * least and self._tolerance) or clock.expired:
                break
        return _Physical(mass[1:], float(batch.unvisited[-1]), least, least if tree.exhausted else most, blame, doubles)

    def report(self, conditions: Conditions, clock: Clock) -> Report:
        if (key := conditions.down.tobytes()) not in self._physical:
            self._physical[key] = self._visit_states(conditions.down, clock)
        reach, unvisited, least, most, blame, doubles = self._physical[key]
        levels = np.concatenate([[0], self._levels])
        users = self._users
        moved = self._level(self._moved)
        cut = self._level(self._base + self._cut)
        by_level = np.cumsum(np.bincount(moved, conditions.rerouting, len(levels))[::-1])[::-1]
        tiers = [
            _tier_row(levels[i + 1], reach[i], by_level[i + 1]) | {"physical_upper": min(reach[i] + unvisited, 1.0)}
            for i in reversed(range(len(reach)))
        ]
        outages: list[Outage] = [
            (levels[moved[e]], "rerouting", conditions.convergence, conditions.reroutes[e])
            for e in np.flatnonzero(moved)
        ]
        for element in np.flatnonzero(self._cut):
            outages += conditions.physical_outage(levels[cut[element]], [int(element)])
        for lost, failed in doubles:
            outages += conditions.physical_outage(levels[self._level(np.array([lost]))[0]], failed)
        rerouting = conditions.rerouting * self._moved / users
        ranking = _element_rows(self._network, self._cut, self._moved, blame / users, rerouting)
        return Report(least / users, most / users, float(rerouting.sum()), tiers, _outage_rows(outages), *ranking)


def _whole(users: Floats) -> Floats:
    """Return numbers of users rounded up, as part of a user's traffic still affects one user."""
    return np.ceil(users * (1 - 1e-9) - 1e-9)
