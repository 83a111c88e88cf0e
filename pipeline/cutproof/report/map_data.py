"""What the report's map draws: positions on a plane 1000 units across, and everything else by index."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.presentation.text import visible
from cutproof.running.result import Result

Points = NDArray[np.float64]
_PIVOTS = 50


def map_data(result: Result) -> dict[str, Any] | None:
    topology = result["topology"]
    if not topology["nodes"]:
        return None
    index = {node["id"]: i for i, node in enumerate(topology["nodes"])}

    def links(rows: list[dict[str, Any]]) -> list[list[Any]]:
        return [[index[row["source"]], index[row["target"]], visible(row["id"])] for row in rows]

    existing = links(topology["links"])
    points = np.array([node["position"] or (np.nan, np.nan) for node in topology["nodes"]], float)
    located = not np.isnan(points).any(axis=1).all() and np.nanmax(np.abs(points - np.nanmean(points, axis=0))) > 0
    turn = 0.0
    if not located:
        points = _layout(len(points), [link[:2] for link in existing])
    elif topology["geographic"]:
        points, turn = _projected(points)
    low, extent = (
        np.nanmin(points, axis=0),
        float(np.nanmax(np.nanmax(points, axis=0) - np.nanmin(points, axis=0))) or 1.0,
    )
    points = _untangled((points - low) * (1000 / extent, -1000 / extent))
    return {
        "kind": "geographic" if located and topology["geographic"] else "planar" if located else "layout",
        "turn": turn * 1000 / extent,
        "nodes": [
            [x, y, visible(node["id"])]
            for node, (x, y) in zip(topology["nodes"], points.round(3).tolist(), strict=True)
        ],
        "links": existing,
        "demands": [[index[source], index[target], volume] for source, target, volume in topology["demands"]],
        "designs": [
            {"name": visible(name), "links": links(design["added"])}
            for name, design in result["designs"].items()
            if design["cost"] is not None
        ],
        "views": [
            {"design": design and visible(design), "title": visible(f"{name}: {view['title']}")}
            | {key: [visible(name) for name in view[key]] for key in ("failed_links", "failed_nodes", "links", "nodes")}
            for design, name, step in result.metric_steps()
            for view in step["highlights"]
        ],
    }


def _projected(degrees: Points) -> tuple[Points, float]:
    """An equirectangular projection, and the width of a full turn in it. A region is kept in one piece."""
    lon, lat = degrees.T
    taken = np.unique(lon[~np.isnan(lon)] % 360)
    gaps = np.diff(taken, append=taken[0] + 360)
    west = taken[(gaps.argmax() + 1) % len(taken)] if gaps.max() > 60 else 180.0
    squeeze = max(float(np.cos(np.radians((np.nanmin(lat) + np.nanmax(lat)) / 2))), 0.2)
    return np.column_stack([(lon % 360 - west) % 360 * squeeze, lat]), 360 * squeeze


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
