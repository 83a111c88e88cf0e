"""Candidates by rule: each pair of nodes that has room for a link, priced by its distance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, located
from cutproof.limits import LIMITS, enforce
from cutproof.model.network import Network
from cutproof.plugin.design import Candidates
from cutproof.scenario.candidates.common import CandidatePlan, require_distances
from cutproof.scenario.document import Document, Path
from cutproof.scenario.model import DesignHead, GeneratedCandidates, Pair

_ROUNDING = 1e-9
"""A distance comes from coordinates, so one that is just `max_length` may pass it by this share."""
Ends = tuple[int, int]
"""The positions of two nodes, the smaller first."""


def plan_generated(
    rule: GeneratedCandidates, head: DesignHead, network: Network, document: Document, path: Path
) -> CandidatePlan:
    """Return the plan of a rule's candidates, having checked that they can be priced and are not too many."""
    with located(document.place(*path, "candidates")):
        if _needs_distances(rule):
            require_distances(network, network.geometry.unplaced)
        if rule.max_length is None:
            pairs = len(network.nodes) * (len(network.nodes) - 1) // 2
            fix = "Set a longest span: `candidates: {max_length: 500}`."
            enforce(pairs * rule.max_parallel, LIMITS.candidates, "candidates", fix=fix)
    required = [ends for ends, _ in _named(head.must_build, network, document, (*path, "must_build"))]
    forbidden = []
    for ends, place in _named(head.must_not_build, network, document, (*path, "must_not_build")):
        if ends in required:
            raise InputError("this link is also under must_build", place, "Delete one of the two.")
        forbidden.append(ends)
    lay_out = partial(_generate, network, rule, required, forbidden)
    assumptions = network.geometry.assumptions if _needs_distances(rule) else []
    priced_by_length = rule.fixed_cost == 0 and rule.cost_per_km == 1
    return CandidatePlan(network, lay_out, assumptions, priced_by_length)


def _needs_distances(rule: GeneratedCandidates) -> bool:
    return rule.cost_per_km > 0 or rule.max_length is not None


def _named(names: Sequence[Pair | str], network: Network, document: Document, path: Path) -> Iterator[tuple[Ends, str]]:
    """Yield the ends of each candidate in a list, with its place."""
    for i, name in enumerate(names):
        place = document.place(*path, i)
        if not isinstance(name, Pair) or name.source == name.target:
            raise InputError("a generated candidate goes by its two ends", place, "Write [A, B].")
        first, second = sorted((network.node_index[name.source], network.node_index[name.target]))
        yield (first, second), place


def _lengths(network: Network, rule: GeneratedCandidates, sources: Any, targets: Any) -> NDArray[np.float64]:
    """Return how long new links would be. On a fibre map that is along the fibre, and inf where there is none."""
    if network.fibre:
        return np.asarray(network.fibre_distances[sources, targets])
    if _needs_distances(rule):
        return network.geometry.distances(sources, targets)
    return np.zeros(len(targets))


def _generate(network: Network, rule: GeneratedCandidates, required: list[Ends], forbidden: list[Ends]) -> Candidates:
    """Return the required candidates, and then the others. They are made a node at a time, to spare memory."""
    node_count = len(network.nodes)
    # Each entry uses up one of the `max_parallel` places between a node and a later one.
    taken: list[list[int]] = [[] for _ in range(node_count)]
    for first, second in [*np.sort(network.ends, axis=1).tolist(), *required]:
        taken[first].append(second)
    for first, second in forbidden:
        taken[first] += [second] * rule.max_parallel

    # A link that must be built is a candidate even where the rule would not generate it.
    required_ends = np.array(required, np.int32).reshape(-1, 2)
    ends = [required_ends]
    lengths = [_lengths(network, rule, *required_ends.T)]
    longest = np.inf if rule.max_length is None else rule.max_length * (1 + _ROUNDING)
    total = 0
    for node in range(node_count - 1):
        later = np.arange(node + 1, node_count, dtype=np.int32)
        length = _lengths(network, rule, node, later)
        places_taken = np.bincount(taken[node], minlength=node_count)[node + 1 :]
        room = np.maximum(rule.max_parallel - places_taken, 0)
        room[np.isinf(length) | (length > longest)] = 0
        targets = later.repeat(room)
        ends.append(np.column_stack([np.full_like(targets, node), targets]))
        lengths.append(length.repeat(room))
        total += len(targets)
        enforce(total, LIMITS.candidates, "candidates", fix="Shorten `max_length`.")
    cost = rule.fixed_cost + rule.cost_per_km * np.concatenate(lengths)
    return Candidates(np.concatenate(ends), cost, tuple(range(len(required))))
