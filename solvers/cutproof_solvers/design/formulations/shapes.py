"""The shapes that a cheapest survivable design from bare points can have, under uniform demand.

Some nodes may be left out. The rest is connected, and losing one link or node may cut off only a few of them. So there
is a 2-edge-connected core with light parts hanging from it, and a cycle in a light part is a spare link.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutproof_solvers.design.problem.instance import Instance
from cutproof_solvers.design.separators.cuts import Survivability
from cutproof_solvers.runtime.tolerances import LOSS_RECHECK

_MOST_COLUMNS = 60_000
"""The most columns of a shape's program. With more, the relaxation alone outlasts a usual time limit."""
_LARGEST_TREE = 8
"""The most nodes in a hanging tree. Each further size adds two columns for every candidate."""
_ROOM_FOR_CHAINS = 10
"""With fewer nodes, the light side of two links can be the rest of the network and not the chain between them."""


class Shape(NamedTuple):
    """A tree has at most `size` nodes. With `linked`, some link joins two of the nodes that are left out.

    With `star`, the core is a single node. Otherwise `paths` links cross each of its cuts. `most_hanging` limits the
    nodes in all trees, `most_trees` the trees on one node, and `chain` the nodes that two links of the core cut off.
    With `full`, some tree has `size` nodes, as another shape holds the designs in which none does.
    """

    left_out: int
    linked: bool
    size: int
    star: bool = False
    paths: int = 2
    most_hanging: int | None = None
    most_trees: int | None = None
    chain: int | None = None
    full: bool = False


def shapes_of(instance: Instance) -> list[Shape]:
    """Return shapes that cover every design with no spare link, or none where the argument above does not hold."""
    goal = instance.separators[0] if len(instance.separators) == 1 else None
    if len(instance.existing) or not isinstance(goal, Survivability) or not goal.k:
        return []
    if goal.kind == "risk_group" or (goal.kind == "node" and goal.k > 1):
        return []
    nodes = instance.nodes
    traffic = goal.traffic
    allowed = (1 - goal.at_least + LOSS_RECHECK) * traffic.total
    # Under a fifth of nodes², the largest piece has well over half of the nodes, and so is the only large one.
    if not traffic.uniform or not nodes - 1 <= allowed < nodes**2 / 5:
        return []
    shapes: list[Shape] = []
    for out in range(nodes // 2):
        # The pairs among the nodes that are left out are lost too, unless links join them.
        spare = allowed - out * (nodes - out)
        size_unlinked = _most_cut_off(goal, nodes - out, spare - out * (out - 1) // 2)
        size_linked = _most_cut_off(goal, nodes - out, spare)
        if not _trees_suffice(instance, goal, nodes - out, size_linked):
            return []
        if size_unlinked >= 0:
            shapes += _with_trees(goal, Shape(out, linked=False, size=size_unlinked), nodes - out)
        if size_linked > size_unlinked and size_linked >= 0:
            shapes += _with_trees(goal, Shape(out, linked=True, size=size_linked), nodes - out)
    largest_tree = max((shape.size for shape in shapes), default=0)
    columns = (2 * largest_tree + 1) * len(instance.usable)
    return shapes if columns <= _MOST_COLUMNS else []


def _most_cut_off(goal: Survivability, nodes: int, allowed: float) -> int:
    """Return how many of these connected nodes a failure may cut off, or −1 if it loses too much even with none."""
    if goal.kind == "node":
        # The failed node's own pairs are lost in any case.
        nodes -= 1
        allowed -= nodes
    return sum(size * (nodes - size) <= allowed for size in range(nodes // 2 + 1)) - 1


def _trees_suffice(instance: Instance, goal: Survivability, nodes: int, size: int) -> bool:
    if size > _LARGEST_TREE or (size > 0 and nodes <= 2 * size + 2):
        return False
    if goal.k > 1:
        # A cycle in a light part can matter when more fails. Two nodes hold none, without parallel links.
        return size <= 2 and len(np.unique(np.sort(instance.ends[instance.usable]), axis=0)) == len(instance.usable)
    # A node inside a tree must lose no more than the tree's root does, though it leaves more pieces.
    return goal.kind == "link" or nodes > 2 * size + (size - 1) * (size - 2) // 2


def _with_trees(goal: Survivability, shape: Shape, nodes: int) -> Iterator[Shape]:
    size = shape.size
    if goal.kind == "node":
        yield shape._replace(most_trees=size)
    elif not size:
        yield shape._replace(paths=goal.k + 1)
    elif goal.k == 1:
        yield from (shape, shape._replace(star=True))
    else:
        # Two failures cut off two trees at once.
        chain = size if nodes >= _ROOM_FOR_CHAINS else None
        single_nodes_apart = (goal.k, size) == (2, 2)
        yield shape._replace(most_hanging=size, chain=chain, full=single_nodes_apart)
        if single_nodes_apart:
            yield from (shape._replace(size=1, chain=chain), shape._replace(size=1, star=True))
