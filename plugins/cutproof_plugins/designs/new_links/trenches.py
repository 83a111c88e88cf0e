"""Candidates whose drawn routes run beside other links.

Such a route is a risk group only once two of its links exist, so the groups depend on what is built, and the solvers'
cuts need groups that do not. The shared routes of the network with every candidate built serve for that: each shared
route of a design lies within one of them, and each of them that has two links in a design is a shared route there.

A span of fibre likewise is a risk group only once a link rides it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from cutproof import DesignProblem


class Fixed(NamedTuple):
    """A problem whose groups do not change. It admits every true design, and with `exact` no other."""

    problem: DesignProblem
    exact: bool


def shares_routes(problem: DesignProblem) -> bool:
    """Return whether the risk groups depend on which candidates are built."""
    if problem.network.fibre:
        return len(problem.candidates) > 0
    if not (problem.network.shared_routes and any(link.route for link in problem.candidates.listed)):
        return False
    whole = problem.build(range(len(problem.candidates.listed)))
    new = {link.id for link in whole.links[len(problem.network.links) :]}
    return any(group.shared_length and not new.isdisjoint(group.links) for group in whole.risk_groups)


def with_fixed_groups(problem: DesignProblem, *, single_links_are_safe: bool) -> Fixed:
    """Return the problem with risk groups that do not depend on the design.

    Unless `single_links_are_safe`, a route with fewer than two links that are sure to exist is left out.
    """
    network = problem.network
    candidates = problem.candidates
    whole = problem.build(range(len(candidates)))
    old = len(network.links)
    groups = []
    members = {}
    exact = True
    for group in whole.risk_groups:
        existing = tuple(name for name in group.links if whole.link_index[name] < old)
        offered = tuple(whole.link_index[name] - old for name in group.links if whole.link_index[name] >= old)
        sure = len(existing) + len(set(offered) & set(candidates.required))
        if group.shared_length and offered and sure < 2 and not single_links_are_safe:
            exact = False
        else:
            groups.append(replace(group, links=existing))
            members[group.id] = offered
    network = replace(network, risk_groups=tuple(groups), shared_routes=None)
    return Fixed(replace(problem, network=network, candidates=replace(candidates, risk_groups=members)), exact)
