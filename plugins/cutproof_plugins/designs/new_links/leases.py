"""Links that may be given up. Each becomes a candidate at the price of keeping it, and the design is mapped back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cutproof import Candidates, Changes, Design, DesignProblem, InputError, Network, listed
from cutproof_plugins.wording import amount

Removable = Literal["all"] | Sequence[str]


def leases(network: Network, removable: Removable) -> dict[int, float]:
    """Return the price of keeping each removable link, by position: its cost, or else its length."""
    positions = (
        range(len(network.links)) if removable == "all" else sorted({network.link_index[name] for name in removable})
    )
    prices = {}
    for i in positions:
        cost = network.links[i].cost
        prices[i] = float(network.lengths[i]) if cost is None else cost
    if bare := [network.links[i].label for i, price in prices.items() if math.isnan(price)]:
        raise InputError(f"there is no cost or length to price keeping {listed(bare, 4)}", fix="Add a `cost` column.")
    return prices


def with_removable(problem: DesignProblem, removable: Removable, solve: Callable[[DesignProblem], Design]) -> Design:
    """Return the design that `solve` finds when the removable links are the first candidates."""
    network = problem.network
    prices = leases(problem.network, removable)
    if not prices:
        return solve(problem)
    design = solve(_as_candidates(problem, prices))
    count = len(prices)
    if design.chosen is None:
        return design
    names = [network.links[i].id for i in prices]
    kept = sorted(i for i in design.chosen if i < count)
    given_up = [i for i in range(count) if i not in set(kept)]
    new = [i - count for i in design.chosen if i >= count]
    today = math.fsum(prices.values())
    cancelled = math.fsum(np.array(list(prices.values()))[given_up])
    saving = cancelled - math.fsum(problem.candidates.cost[new])
    change = f"saves {amount(saving)}" if saving >= 0 else f"costs {amount(-saving)} more"
    rows = [
        {
            "link": name,
            "cost": price,
            "keep": i in set(kept),
            "needed_for": design.reasons.get(i),
            **design.causes.get(i, {}),
        }
        for i, (name, price) in enumerate(zip(names, prices.values(), strict=True))
    ]
    changes = Changes(remove_links=[names[i] for i in given_up], keep_links=[names[i] for i in kept])
    # The new links go back to their positions among the problem's own candidates.
    reasons = {i - count: text for i, text in design.reasons.items() if i >= count}
    causes = {i - count: cause for i, cause in design.causes.items() if i >= count}
    rows.sort(key=lambda row: bool(row["keep"]))
    return replace(
        design,
        chosen=new,
        changes=changes,
        reasons=reasons,
        causes=causes,
        values={**design.values, "cost_today": today, "saving": saving},
        tables={**design.tables, "removable_links": rows},
        findings=[f"Against {amount(today)} for the removable links today, it {change}.", *design.findings],
    )


@dataclass(frozen=True)
class _ProblemWithLeases(DesignProblem):
    """The first candidates are today's links, so many `leases`. Those with the ids `leased` were not new then."""

    leases: int = 0
    leased: frozenset[str] = frozenset()

    def build(self, chosen: Iterable[int], further: Changes | None = None) -> Network:
        """Return the network in which a link that is kept is no new one, as those decide no router's area."""
        network = super().build(chosen, further)
        links = tuple(replace(link, added=False) if link.id in self.leased else link for link in network.links)
        return replace(network, links=links)


def todays_candidates(problem: DesignProblem) -> range:
    """Return the positions of the candidates that stand for links of today's network."""
    return range(problem.leases if isinstance(problem, _ProblemWithLeases) else 0)


def _as_candidates(problem: DesignProblem, prices: dict[int, float]) -> DesignProblem:
    network = problem.network
    offer = problem.candidates
    count = len(prices)
    place = {position: i for i, position in enumerate(prices)}
    groups = {}
    for group in network.risk_groups:
        positions = (network.link_index[name] for name in group.links)
        leased_members = [place[position] for position in positions if position in place]
        new_members = [count + i for i in offer.risk_groups.get(group.id, ())]
        groups[group.id] = (*leased_members, *new_members)
    # Removing through Changes keeps what links and nodes owe to the links around them, as it will for the design.
    removal = Changes(remove_links=[network.links[i].id for i in prices])
    bare = removal.apply(network)[0]
    usual = network.weights.usual if any(link.weight is not None for link in network.links) else None
    links = [link if link.weight is not None else replace(link, weight=usual) for link in network.links]
    candidates = Candidates(
        np.concatenate([network.ends[list(prices)], offer.ends]),
        np.concatenate([list(prices.values()), offer.cost]),
        tuple(count + i for i in offer.required),
        groups,
        (*(links[i] for i in prices), *offer.listed),
    )
    defaults = problem.link_defaults if usual is None else {"weight": usual, **problem.link_defaults}
    fields = vars(replace(problem, network=bare, candidates=candidates, link_defaults=defaults))
    leased = frozenset(network.links[i].id for i in prices if not network.links[i].added)
    return _ProblemWithLeases(**fields, leases=count, leased=leased)
