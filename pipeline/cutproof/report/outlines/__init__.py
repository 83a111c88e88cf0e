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


@cache
def _rings() -> list[Any]:
    """The file is TopoJSON: rings are chains of shared arcs, and an arc is a list of steps on a grid."""
    import shapely

    atlas = json.loads(gzip.decompress(resources.files(__name__).joinpath("countries-50m.json.gz").read_bytes()))
    arcs = [
        np.cumsum(arc, axis=0) * atlas["transform"]["scale"] + atlas["transform"]["translate"] for arc in atlas["arcs"]
    ]
    rings = []
    for country in atlas["objects"]["countries"]["geometries"]:
        for outer, *_ in [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]:
            points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in outer])
            points[:, 0] = np.unwrap(points[:, 0], period=360)
            if abs(points[0, 0] - points[-1, 0]) < 1 and len(points) > 3:  # Antarctica's goes round the globe.
                rings.append(shapely.Polygon(points))
    return rings


def land_path(layout: Layout) -> str:
    """The countries around a network, as SVG path data in the map's units."""
    import shapely

    low, high = layout.points.min(axis=0) - _MARGIN, layout.points.max(axis=0) + _MARGIN
    parts = []
    for turn in (-720, -360, 0, 360):
        shift = np.array([turn, 0]) - layout.origin
        drawn = shapely.transform(_rings(), lambda points, shift=shift: (points + shift) * layout.scale)
        near = drawn[shapely.intersects(shapely.envelope(drawn), shapely.box(*low, *high))]
        cropped = shapely.intersection(shapely.make_valid(shapely.simplify(near, _DETAIL)), shapely.box(*low, *high))
        parts += [part for part in shapely.get_parts(shapely.get_parts(cropped)) if part.area > 4 * _DETAIL]
    rings = (shapely.get_coordinates(part.exterior).round(1).tolist() for part in parts)
    return "".join("M" + " ".join(f"{x:g} {y:g}" for x, y in ring) + "Z" for ring in rings)
