"""Coastlines and borders, from Natural Earth's countries at 1:50 million. LICENSE says where the file is from."""

from __future__ import annotations

import gzip
import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from cutproof.presentation.layout import Layout

_MARGIN = 1600
"""How far the land reaches beyond the network, in the map's units. Zooming out stops before its edge."""
_DETAIL = 0.25
"""How far a simplified coast may stray, in the map's units. That is less than a pixel until one zooms in."""
_SMALLEST_ISLAND = 4 * _DETAIL
"""The area below which an island would be a speck."""


@cache
def _rings() -> list[Any]:
    """Return the outline of each piece of each country.

    The file is TopoJSON: rings are chains of shared arcs, and an arc is a list of steps on a grid.
    """
    import shapely

    packed = resources.files(__name__).joinpath("countries-50m.json.gz").read_bytes()
    atlas = json.loads(gzip.decompress(packed))
    grid = atlas["transform"]
    arcs = [np.cumsum(steps, axis=0) * grid["scale"] + grid["translate"] for steps in atlas["arcs"]]
    rings = []
    for country in atlas["objects"]["countries"]["geometries"]:
        polygons = [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]
        for outer, *_holes in polygons:
            # The number ~i stands for arc i, walked backwards.
            points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in outer])
            points[:, 0] = np.unwrap(points[:, 0], period=360)
            if abs(points[0, 0] - points[-1, 0]) < 1 and len(points) > 3:  # Antarctica's goes round the globe.
                rings.append(shapely.Polygon(points))
    return rings


def land_path(layout: Layout) -> str:
    """Return the countries around a network, as SVG path data in the map's units."""
    import shapely

    low = layout.points.min(axis=0) - _MARGIN
    high = layout.points.max(axis=0) + _MARGIN
    window = shapely.box(*low, *high)
    parts = []
    # The map's longitudes run on past the date line, so the world is drawn again at each turn.
    for turn in (-720, -360, 0, 360):
        shift = np.array([turn, 0]) - layout.origin
        drawn = shapely.transform(_rings(), lambda points, shift=shift: (points + shift) * layout.scale)
        near = drawn[shapely.intersects(shapely.envelope(drawn), window)]
        simplified = shapely.make_valid(shapely.simplify(near, _DETAIL))
        cropped = shapely.intersection(simplified, window)
        # Cropping can give a collection of multipolygons, which takes two steps to open.
        pieces = shapely.get_parts(shapely.get_parts(cropped))
        parts += [piece for piece in pieces if piece.area > _SMALLEST_ISLAND]
    rings = (shapely.get_coordinates(part.exterior).round(1).tolist() for part in parts)
    return "".join("M" + " ".join(f"{x:g} {y:g}" for x, y in ring) + "Z" for ring in rings)
