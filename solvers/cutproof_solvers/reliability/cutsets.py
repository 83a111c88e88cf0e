"""The likeliest minimal sets of elements whose failure parts the terminals, and a lower bound from any such sets."""

from __future__ import annotations

import numpy as np

from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.graph import Graph, Sets, components, grown
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel

_DEEPEST = 10
"""The most elements in a cutset. One with more is too unlikely to matter."""


@kernel
def _down(graph: Graph, elements: Sets, failed: Ints, spared: int) -> Bools:
    down = np.zeros(len(graph.heads) // 2 + len(graph.start) - 1, np.bool_)
    for element in failed:
        if element != spared:
            for i in range(elements.start[element], elements.start[element + 1]):
                down[elements.members[i]] = True
    return down


@kernel
def _parts(graph: Graph, pairs: Traffic, elements: Sets, failed: Ints, spared: int) -> bool:
    """Return whether the `failed` elements, bar the one that is `spared`, part the terminals."""
    return separated(pairs, components(graph, _down(graph, elements, failed, spared))) > 0.5


@kernel
def _mark_fatal(graph: Graph, pairs: Traffic, elements: Sets, failed: Ints, fatal: Bools) -> None:
    """Mark each item whose failure, beside that of `failed`, would part the terminals."""
    extra = further_losses(graph, pairs, _down(graph, elements, failed, -1))[1]
    for item in range(len(extra)):
        fatal[item] = extra[item] > 0.5


@kernel
def _is_minimal(graph: Graph, pairs: Traffic, elements: Sets, failed: Ints) -> bool:
    for spared in failed[:-1]:  # noqa: SIM110
        if _parts(graph, pairs, elements, failed, spared):
            return False
    return True


@small_kernel(
    lambda graph, _, __, chance, floor, most: 6 * len(graph.arcs) * min(most, (chance.sum() + 1) * len(chance))
)
def cutsets_above(
    graph: Graph, pairs: Traffic, elements: Sets, chance: Floats, floor: float, most: int
) -> tuple[Sets, bool]:
    """Return the minimal cutsets at least as likely as `floor`, and whether `most` searches of the graph found all.

    The elements are sorted by falling `chance`. `pairs` has a unit between every two terminals, which are connected.
    Sets that do not part them are enumerated, and one search finds every last element that would.
    """
    failed = np.zeros(_DEEPEST, np.int64)
    likely = np.ones(_DEEPEST + 1)
    fatal = np.zeros((_DEEPEST, len(graph.heads) // 2 + len(graph.start) - 1), np.bool_)
    start = np.zeros(64, np.int64)
    members = np.empty(64, np.int64)
    _mark_fatal(graph, pairs, elements, failed[:0], fatal[0])
    depth = count = 0
    while depth >= 0 and most > 0:
        last = failed[depth]
        if last == len(chance) or likely[depth] * chance[last] < floor:
            depth -= 1
            failed[depth] += 1
            continue
        item = elements.members[elements.start[last]]
        single = elements.start[last + 1] - elements.start[last] == 1
        is_cutset = fatal[depth, item] if single else _parts(graph, pairs, elements, failed[: depth + 1], -1)
        has_next = depth + 1 < _DEEPEST and last + 1 < len(chance)
        if is_cutset:
            # An element that was fatal one level up makes a smaller cutset, which spares the full test.
            was_fatal = depth > 0 and single and fatal[depth - 1, item]
            if not was_fatal and _is_minimal(graph, pairs, elements, failed[: depth + 1]):
                members = grown(members, start[count] + depth + 1)
                start = grown(start, count + 2)
                for i in range(depth + 1):
                    members[start[count] + i] = failed[i]
                start[count + 1] = start[count] + depth + 1
                count += 1
        elif has_next and likely[depth] * chance[last] * chance[last + 1] >= floor:
            depth += 1
            most -= 1
            likely[depth] = likely[depth - 1] * chance[last]
            failed[depth] = last + 1
            _mark_fatal(graph, pairs, elements, failed[:depth], fatal[depth])
            continue
        failed[depth] += 1
    return Sets(start[: count + 1], members[: start[count]]), depth < 0


def alone(cutsets: Sets, chance: Floats) -> Floats:
    """Return, for each set, a lower bound on the chance that no earlier set has failed, given that it has.

    Each earlier set must keep up one of the elements that it does not share. Those events are positively correlated
    (Harris), so their product bounds the chance of all of them.
    """
    used, column = np.unique(cutsets.members, return_inverse=True)
    holds = np.zeros((cutsets.size, len(used)))
    holds[np.arange(cutsets.size).repeat(np.diff(cutsets.start)), column] = 1
    also_down = np.exp((1 - holds) @ (holds * np.log(chance[used])).T)
    found: Floats = np.prod(1 - np.tril(also_down, -1), axis=1)
    return found
