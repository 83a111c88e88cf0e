"""Where nodes are, and how far apart: great circles on the globe, straight lines on a plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed
from cutproof.model.elements import Node

EARTH_RADIUS_KM = 6371.0
"""Distances take the globe to be a sphere with its mean radius."""
_ROUNDING = 1e-12
"""Two nodes that are placed on one spot can be apart by this share of the largest coordinate."""


class Geometry:
    """Node positions. A node without coordinates stands at the mean of its neighbours.

    `placed` names those nodes. `unplaced` names the ones that no path joins to a node with
    coordinates; their positions and distances are NaN.
    """

    def __init__(self, nodes: Sequence[Node], ends: NDArray[np.int32]) -> None:
        self.geographic = any(node.lon is not None for node in nodes)
        pairs = [(node.lon, node.lat) if self.geographic else (node.x, node.y) for node in nodes]
        given = np.array(pairs, float).reshape(-1, 2)
        missing = np.isnan(given).any(axis=1)
        # Averaging unit vectors, not degrees, is right across the date line.
        self._points = unit_vectors(given) if self.geographic else given.copy()
        self._points[missing] = np.nan
        if missing.any() and not missing.all():
            _place(self._points, missing, ends)
        if self.geographic:  # A mean of unit vectors lies inside the globe, and may be its centre.
            self._points /= np.maximum(np.linalg.norm(self._points, axis=1, keepdims=True), 1e-300)
        found = to_degrees(self._points) if self.geographic else self._points
        self.positions: NDArray[np.float64] = np.where(missing[:, None], found, given)
        lost = np.isnan(self._points).any(axis=1)
        self.placed = tuple(nodes[i].id for i in np.flatnonzero(missing & ~lost).tolist())
        self._rounding = _ROUNDING * np.abs(self._points[~lost]).max(initial=0)
        self.unplaced = tuple(nodes[i].id for i in np.flatnonzero(lost).tolist())

    def distances(self, sources: Any, targets: Any) -> NDArray[np.float64]:
        """Return the distances between nodes, given by position in `Network.nodes`; in km on the globe."""
        a = self._points[sources]
        b = self._points[targets]
        apart: NDArray[np.float64] = np.sqrt(np.square(a - b).sum(axis=-1))
        if self.placed:
            # Nodes placed on one spot differ by rounding, which must not pass for a price.
            apart = np.where(apart <= self._rounding, 0.0, apart)
        if self.geographic:
            # Unlike an arc sine, this form of the angle stays accurate for points that are nearly opposite.
            apart = 2 * EARTH_RADIUS_KM * np.arctan2(apart, np.sqrt(np.square(a + b).sum(axis=-1)))
        return apart

    @property
    def assumptions(self) -> list[str]:
        """What a result that rests on these distances must say."""
        if not self.placed:
            return []
        return [f"Placed from their neighbours, for lack of coordinates: {listed(self.placed, 50)}."]


def unit_vectors(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return rows of longitude and latitude as points on the unit sphere."""
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def to_degrees(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the longitude and latitude of each point in space."""
    x, y, z = points.T
    return np.column_stack([np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))])


def _place(points: NDArray[np.float64], missing: NDArray[np.bool_], ends: NDArray[np.int32]) -> None:
    """Put each missing point at the mean of its neighbours. All are solved at once, so a chain spreads evenly."""
    from scipy.sparse import coo_array, csgraph
    from scipy.sparse.linalg import splu

    joined = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(points),) * 2)
    joined = ((joined + joined.T) > 0).astype(float)
    _, part = csgraph.connected_components(joined)
    # A part of the network with no coordinates at all has nothing to be placed by.
    free = np.flatnonzero(missing & np.isin(part, part[~missing]))
    if len(free):
        rows = csgraph.laplacian(joined).tocsr()[free]
        fixed = np.flatnonzero(~missing)
        points[free] = splu(rows[:, free].tocsc()).solve(-(rows[:, fixed] @ points[fixed]))
