"""Uniform points in a square, bare or joined by their minimum spanning tree."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from cutproof import Generator, Link, Network, Node, Parameters


class Points(Parameters):
    nodes: int = Field(ge=1, le=50_000, description="How many nodes.")
    side: float = Field(1000, gt=0, le=1e100, description="The side of the square.")
    seed: int = Field(0, ge=0, description="By default, the scenario's.")


def random_points(settings: Points) -> Network:
    """Uniform points in a square, with no links."""
    points = np.random.default_rng(settings.seed).uniform(0, settings.side, (settings.nodes, 2))
    nodes = tuple(Node(f"N{i + 1}", x=x, y=y) for i, (x, y) in enumerate(points.tolist()))
    return Network(nodes, name=f"{settings.nodes} random points")


def random_tree(settings: Points) -> Network:
    """Uniform points in a square, joined by their minimum spanning tree. Links cost their length."""
    bare = random_points(settings)
    everyone = np.arange(settings.nodes)
    # Prim's algorithm, a row at a time, needs no distance matrix.
    outside = everyone > 0
    nearest = np.zeros_like(everyone)
    distance = bare.geometry.distances(0, everyone)
    links = []
    while outside.any():
        new = int(np.where(outside, distance, np.inf).argmin())
        a = bare.nodes[nearest[new]].id
        b = bare.nodes[new].id
        span = float(distance[new])
        links.append(Link(f"{a}--{b}", a, b, length=span, cost=span))
        outside[new] = False
        row = bare.geometry.distances(new, everyone)
        nearest[row < distance] = new
        distance = np.minimum(distance, row)
    return Network(bare.nodes, tuple(links), name=f"random tree of {settings.nodes} nodes")


POINTS = Generator("random_points", random_points, Points)
TREE = Generator("random_tree", random_tree, Points)
