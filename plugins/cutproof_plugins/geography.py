"""From a Network's coordinates and routes to the solvers' segments, and from a point back to coordinates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cutproof import InputError, Network, listed
from cutproof_solvers.failures.regions import Segments
from cutproof_solvers.runtime.kernel import Floats, Ints

_EARTH_RADIUS_KM = 6371.0


def unit_of(network: Network) -> float:
    """Return the length of the solvers' unit of distance: the Earth's radius in km, or 1 on a plane."""
    return _EARTH_RADIUS_KM if network.geometry.geographic else 1.0


def _in_space(network: Network, points: Floats) -> Floats:
    if not network.geometry.geographic:
        return np.column_stack([points, np.zeros(len(points))])
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def coordinates(network: Network, point: Floats) -> dict[str, float]:
    x, y, z = point.tolist()
    if not network.geometry.geographic:
        return {"x": x, "y": y}
    return {"lon": math.degrees(math.atan2(y, x)), "lat": math.degrees(math.atan2(z, math.hypot(x, y)))}


def straight(network: Network, ends: Ints) -> Segments:
    """Return a segment for each pair of nodes, as items 0, 1, ..."""
    sites = _in_space(network, network.geometry.positions)
    return Segments(sites[ends[:, 0]], sites[ends[:, 1]], np.arange(len(ends)), network.geometry.geographic)


def segments_of(network: Network) -> Segments:
    """Return the segments of the links along their routes, and then those of the nodes."""
    nodes = np.arange(len(network.nodes))
    plain = straight(network, np.concatenate([network.ends, np.column_stack([nodes, nodes])]))
    return along_routes(network, plain, {i: link.route for i, link in enumerate(network.links) if link.route})


def along_routes(network: Network, plain: Segments, routes: Mapping[int, Sequence[tuple[float, float]]]) -> Segments:
    """Return the segments with these items drawn as their routes."""
    drawn = {i: _in_space(network, np.array(route)) for i, route in routes.items()}
    kept = np.setdiff1d(plain.item, np.array(list(drawn), np.int64))
    starts = [plain.start[kept]]
    ends = [plain.end[kept]]
    items = [kept]
    for item, points in drawn.items():
        starts.append(points[:-1])
        ends.append(points[1:])
        items.append(np.full(len(points) - 1, item))
    return Segments(np.concatenate(starts), np.concatenate(ends), np.concatenate(items), plain.spherical)


def place_text(network: Network, point: Floats) -> str:
    """Return a point in words, such as `near Essen (51.46°N 7.02°E)`."""
    nearest = np.linalg.norm(_in_space(network, network.geometry.positions) - point, axis=1).argmin()
    x, y = coordinates(network, point).values()
    if network.geometry.geographic:
        north_south = "S" if y < 0 else "N"
        east_west = "W" if x < 0 else "E"
        at = f"{abs(y):.2f}°{north_south} {abs(x):.2f}°{east_west}"
    else:
        at = f"{x:.6g}, {y:.6g}"
    return f"near {network.nodes[nearest].id} ({at})"


def need_coordinates(network: Network, _: object = None) -> None:
    if unplaced := network.geometry.unplaced:
        who = (
            "the network has none" if len(unplaced) == len(network.nodes) else f"there are none for {listed(unplaced)}"
        )
        raise InputError(
            f"a disaster needs coordinates, and {who}", fix="Give the nodes `lon` and `lat`, or `x` and `y`."
        )
