"""Rechecks a design without trusting the method that made it."""

from __future__ import annotations

import math
import operator

import numpy as np

from cutproof.errors import listed
from cutproof.model.network import Network
from cutproof.plugin.design import Cut, Design, DesignProblem

PROOF_TOLERANCE = 1e-6
"""A design is `optimal` when its lower bound is within this share of its cost."""


class Rejected(Exception):
    """A method returned a design that does not hold."""


def recheck(problem: DesignProblem, design: Design) -> tuple[Network, float]:
    """The designed network and its cost, if the design meets every requirement and limit."""
    if design.chosen is None:
        raise Rejected(f"it reports {design.status} without a list of links")
    chosen = [operator.index(i) for i in design.chosen]
    if len(set(chosen)) < len(chosen) or not all(0 <= i < len(problem.candidates) for i in chosen):
        raise Rejected("it builds a link twice, or one that is not a candidate")
    if not set(problem.candidates.required) <= set(chosen):
        raise Rejected("it leaves out a link that must be built")
    network = problem.build(chosen)
    count = len(network.nodes)
    gained = np.bincount(problem.candidates.ends[chosen].ravel(), minlength=count) > 0
    if len(over := np.flatnonzero(gained & (np.bincount(network.ends.ravel(), minlength=count) > problem.max_degree))):
        raise Rejected(f"it exceeds max_degree at {listed(network.nodes[i].id for i in over)}")
    for requirement, parameters in (*problem.requirements, *design.also_meets):
        for cut in requirement.violations(network, parameters):
            raise Rejected(f"it does not meet {requirement.name}: {_describe(cut)}")
    cost = math.fsum(problem.candidates.cost[chosen])
    if design.lower_bound is not None and not design.lower_bound <= cost * (1 + PROOF_TOLERANCE):
        raise Rejected(f"its lower bound {design.lower_bound:g} is above its cost {cost:g}")
    return network, cost


def _describe(cut: Cut) -> str:
    failed = listed([*cut.failed_nodes, *cut.failed_risk_groups])
    sides = " | ".join(listed(sorted(part), 4) for part in cut.parts[:4]) or "the network"
    return f"fewer than {cut.links} links leave {sides}" + (f" when {failed} fail" if failed else "")
