"""Where to draw each node: on a plane 1000 units across, with y pointing down."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
_PIVOTS = 50
"""The nodes from which a large graph's hop counts are taken. So many place the rest well enough."""
_SMALL_GRAPH = 400
"""Up to this many nodes, the hop counts between all pairs are affordable."""


@dataclass(frozen=True)
class Layout:
    """A position is drawn at `(position - origin) * scale`. On the globe that is an equirectangular projection,
    with longitudes counted eastward from `west`, so that a region across the date line stays in one piece.
    """

    kind: Literal["geographic", "planar", "layout"]
    points: Points
    origin: tuple[float, float]
    scale: tuple[float, float]
    west: float


def lay_out(positions: Points, geographic: bool, ends: Any) -> Layout:
    """Return where to draw each node: by its position, or by the shape of the graph if there are no positions."""
    known = positions[~np.isnan(positions).any(axis=1)]
    located = len(known) > 0 and np.ptp(known, axis=0).max() > 0
    points = positions.copy() if located else _layout(len(positions), np.asarray(ends).tolist())
    west = 0.0
    squeeze = 1.0
    if located and geographic:
        # The map is cut in the widest gap between the longitudes, or else at the date line.
        taken = np.unique(known[:, 0] % 360)
        gaps = np.diff(taken, append=taken[0] + 360)
        west = float(taken[gaps.argmax()] + gaps.max() / 2) if gaps.max() > 60 else 180.0
        west = (west + 360) % 360 - 360
        points[:, 0] = (points[:, 0] - west) % 360 + west
        # A degree of longitude shrinks with the latitude.
        middle_latitude = (known[:, 1].min() + known[:, 1].max()) / 2
        squeeze = max(float(np.cos(np.radians(middle_latitude))), 0.2)
    low = np.nanmin(points, axis=0)
    width, height = np.nanmax(points, axis=0) - low
    size = 1000 / (float(max(width * squeeze, height)) or 1.0)
    scale = size * squeeze, -size
    kind: Any = "layout" if not located else "geographic" if geographic else "planar"
    return Layout(kind, _untangled((points - low) * scale), (float(low[0]), float(low[1])), scale, west)


def _layout(count: int, ends: list[list[int]]) -> Points:
    """Return points by pivot MDS on hop counts (Brandes and Pich), refined by Kamada–Kawai in a small graph."""
    import networkx as nx
    from scipy.sparse import csgraph

    graph = nx.empty_graph(count)
    graph.add_edges_from(ends)
    if count < 3 or not ends:
        return np.array(list(nx.circular_layout(graph).values()), float)
    is_small = count <= _SMALL_GRAPH
    pivots = np.arange(count) if is_small else np.random.default_rng(0).choice(count, _PIVOTS, replace=False)
    hops = csgraph.shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=pivots)
    # Separate components get a finite distance, which keeps them near one another.
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() * 0.7 + 2
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points: Points = left[:, :2] * np.sqrt(sizes[:2])
    # Nodes with the same hop counts would share a point.
    points += np.random.default_rng(0).normal(0, 0.003 * np.ptp(points), points.shape)
    if is_small:
        distances = {i: dict(enumerate(row)) for i, row in enumerate(hops.tolist())}
        points = np.array(list(nx.kamada_kawai_layout(graph, distances, dict(enumerate(points))).values()))
    return points


def _untangled(points: Points) -> Points:
    """Return the points with those that share a spot fanned out, and those with no position lined up below."""
    lost = np.isnan(points).any(axis=1)
    row, column = np.divmod(np.arange(lost.sum()), 20)
    points[lost] = np.column_stack([50.0 * column, 60 + 50.0 * row])
    seen = Counter[tuple[float, ...]]()
    step = min(80 / np.sqrt(len(points)), 14) if len(points) < 1000 else 0.2
    for point, spot in zip(points, map(tuple, points.round(2).tolist()), strict=True):
        # Turning by the golden angle fills a disc evenly.
        angle = 2.4 * seen[spot]
        point += step * np.sqrt(seen[spot]) * np.array([np.cos(angle), np.sin(angle)])
        seen[spot] += 1
    return points
