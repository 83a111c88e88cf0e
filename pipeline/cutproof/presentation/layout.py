"""Where to draw each node: on a plane 1000 units across, with y pointing down."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
_PIVOTS = 50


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
    """Without positions, the layout is that of the graph."""
    known = positions[~np.isnan(positions).any(axis=1)]
    located = len(known) > 0 and np.ptp(known, axis=0).max() > 0
    points = positions.copy() if located else _layout(len(positions), np.asarray(ends).tolist())
    west = 0.0
    squeeze = 1.0
    if located and geographic:
        taken = np.unique(known[:, 0] % 360)
        gaps = np.diff(taken, append=taken[0] + 360)
        west = float(taken[gaps.argmax()] + gaps.max() / 2) if gaps.max() > 60 else 180.0
        west = (west + 360) % 360 - 360
        points[:, 0] = (points[:, 0] - west) % 360 + west
        squeeze = max(float(np.cos(np.radians((known[:, 1].min() + known[:, 1].max()) / 2))), 0.2)
    low = np.nanmin(points, axis=0)
    size = 1000 / (float(((np.nanmax(points, axis=0) - low) * (squeeze, 1)).max()) or 1.0)
    scale = size * squeeze, -size
    kind: Any = "layout" if not located else "geographic" if geographic else "planar"
    return Layout(kind, _untangled((points - low) * scale), (float(low[0]), float(low[1])), scale, west)


def _layout(count: int, ends: list[list[int]]) -> Points:
    """Pivot MDS on hop counts (Brandes and Pich), refined by Kamada–Kawai where the graph is small."""
    import networkx as nx
    from scipy.sparse import csgraph

    graph = nx.empty_graph(count)
    graph.add_edges_from(ends)
    if count < 3 or not ends:
        return np.array(list(nx.circular_layout(graph).values()), float)
    pivots = np.arange(count) if count <= 400 else np.random.default_rng(0).choice(count, _PIVOTS, replace=False)
    hops = csgraph.shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() * 0.7 + 2
    squares = hops.T**2
    left, sizes, _ = np.linalg.svd(
        squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean(), full_matrices=False
    )
    points: Points = left[:, :2] * np.sqrt(sizes[:2])
    points += np.random.default_rng(0).normal(0, 0.003 * np.ptp(points), points.shape)
    if count <= 400:
        distances = {i: dict(enumerate(row)) for i, row in enumerate(hops.tolist())}
        points = np.array(list(nx.kamada_kawai_layout(graph, distances, dict(enumerate(points))).values()))
    return points


def _untangled(points: Points) -> Points:
    """Nodes that share a spot fan out a little, and nodes with no position line up below the rest."""
    lost = np.isnan(points).any(axis=1)
    row, column = np.divmod(np.arange(lost.sum()), 20)
    points[lost] = np.column_stack([50.0 * column, 60 + 50.0 * row])
    seen = Counter[tuple[float, ...]]()
    step = min(80 / np.sqrt(len(points)), 14) if len(points) < 1000 else 0.2
    for point, spot in zip(points, map(tuple, points.round(2).tolist()), strict=True):
        point += step * np.sqrt(seen[spot]) * np.array([np.cos(2.4 * seen[spot]), np.sin(2.4 * seen[spot])])
        seen[spot] += 1
    return points
