"""Applies a design, and rechecks it without trusting the method that made it."""

from __future__ import annotations

import operator
from collections import Counter
from typing import NamedTuple

from cutproof.errors import InputError, listed
from cutproof.model.changes import Changes
from cutproof.model.network import Network
from cutproof.plugin.design import Design, DesignProblem

PROOF_TOLERANCE = 1e-6
"""A design is `optimal` when its lower bound is within this share of its cost."""


class Rejected(Exception):
    """A method returned a design that does not hold."""


class Applied(NamedTuple):
    chosen: list[int]
    changes: Changes
    network: Network
    cost: float


def applied(problem: DesignProblem, design: Design) -> Applied:
    if design.chosen is None and design.changes is None:
        raise Rejected(f"it reports {design.status} without a list of links")
    chosen = [operator.index(i) for i in (() if design.chosen is None else design.chosen)]
    if len(set(chosen)) < len(chosen) or not all(0 <= i < len(problem.candidates) for i in chosen):
        raise Rejected("it builds a link twice, or one that is not a candidate")
    changes = problem.changes(chosen, design.changes)
    try:
        return Applied(chosen, changes, *changes.apply(problem.network))
    except InputError as error:
        raise Rejected(f"its changes do not apply: {str(error).rstrip('.')}") from None


def recheck(problem: DesignProblem, design: Design, outcome: Applied) -> None:
    """Raises Rejected unless the design meets every requirement and limit."""
    if not set(problem.candidates.required) <= set(outcome.chosen):
        raise Rejected("it leaves out a link that must be built")
    degree = Counter(end for link in outcome.network.links for end in (link.source, link.target))
    gained = dict.fromkeys(end for link in outcome.changes.add for end in (link.source, link.target))
    if over := [name for name in gained if degree[name] > problem.max_degree[problem.network.node_index[name]]]:
        raise Rejected(f"it exceeds max_degree at {listed(over)}")
    for requirement, parameters in (*problem.requirements, *design.also_meets):
        for miss in requirement.violations(outcome.network, parameters):
            raise Rejected(f"it does not meet {requirement.name}: {miss.message.rstrip('.')}")
    for year, changes in enumerate(outcome.changes.earlier_years(), 1):
        network = changes.apply(problem.network)[0]
        for requirement, parameters in (*problem.requirements, *design.also_meets):
            for miss in requirement.violations(network, parameters):
                raise Rejected(f"in year {year} it does not meet {requirement.name}: {miss.message.rstrip('.')}")
    if design.lower_bound is not None and not design.lower_bound <= outcome.cost * (1 + PROOF_TOLERANCE):
        raise Rejected(f"its lower bound {design.lower_bound:g} is above its cost {outcome.cost:g}")
