"""Risk groups with an `area`: which nodes and links touch it.

An area's edges are straight in longitude and latitude, as in GeoJSON. A link follows great circles, which are cut into
pieces of 20 km that stray from them by a few metres. Longitudes run on past the date line, and the area is repeated
a turn to either side.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located, quoted
from cutproof.model.elements import Link, RiskGroup, fresh_id
from cutproof.model.geography.geometry import EARTH_RADIUS_KM, to_degrees, unit_vectors
from cutproof.model.network import Network
from cutproof.model.values import element_values, field_values, fields
from cutproof.model.values.element_values import Record

_PIECE_KM = 20
_PROPERTIES = {"name": "name", "probability": "unavailability", "annualprobability": "failures_per_year"}


def course(network: Network, link: Link) -> NDArray[np.float64]:
    """The points that a link passes: its route, or its two ends."""
    if link.route:
        return np.array(link.route, float)
    return network.geometry.positions[[network.node_index[link.source], network.node_index[link.target]]]


def _followed(points: NDArray[np.float64]) -> NDArray[np.float64]:
    pieces = [unit_vectors(points[:1])]
    for a, b in pairwise(unit_vectors(points)):
        steps = np.linspace(0, 1, 2 + int(2 * np.linalg.norm(a - b) * EARTH_RADIUS_KM / _PIECE_KM))[1:, None]
        pieces.append(a + steps * (b - a))
    line = to_degrees(np.concatenate(pieces)).round(11)
    line[:, 0] = np.unwrap(line[:, 0], period=360)
    return line


def _outline(group: RiskGroup, geographic: bool) -> Any:
    import shapely

    try:
        area = shapely.make_valid(shapely.from_wkt(group.area))
    except shapely.errors.ShapelyError as error:
        raise InputError(f"the area of risk group {quoted(group.id)} is not a polygon ({error})") from None
    turns = (-360, 0, 360) if geographic else (0,)
    return [shapely.transform(area, lambda points, turn=turn: points + np.array([turn, 0])) for turn in turns]


def touching(groups: Sequence[RiskGroup], courses: Sequence[NDArray[np.float64]], geographic: bool) -> list[list[int]]:
    """For each group, the positions of the courses that touch its area. A course of one point is a node."""
    import shapely

    def shape(points: NDArray[np.float64]) -> Any:
        if np.isnan(points).any():
            return None
        if (points == points[0]).all():
            return shapely.Point(points[0])
        return shapely.LineString(_followed(points) if geographic else points)

    index = shapely.STRtree([shape(points) for points in courses])
    return [np.unique(index.query(_outline(group, geographic), "intersects")[1]).tolist() for group in groups]


def joined_to_areas(network: Network, links: Sequence[Link]) -> Network:
    """The network with each of these links in the groups whose area it touches."""
    if not (hazards := [group for group in network.risk_groups if group.area]):
        return network
    found = touching(hazards, [course(network, link) for link in links], network.geometry.geographic)
    joining = {group.id: [links[i].id for i in hit] for group, hit in zip(hazards, found, strict=True)}
    groups = (
        replace(group, links=tuple(dict.fromkeys([*group.links, *joining.get(group.id, ())])))
        for group in network.risk_groups
    )
    return replace(network, risk_groups=tuple(groups))


def with_hazards(network: Network, areas: Sequence[Record]) -> Network:
    """The network with a risk group for each area. Its properties may name it and give its failure data."""
    geometry = network.geometry
    if len(geometry.unplaced) == len(network.nodes):
        raise InputError("hazards need coordinates, and the network has none", fix="Give the nodes `lon` and `lat`.")
    taken, tried, groups = {group.id for group in network.risk_groups}, Counter[str](), []
    for number, (properties, place) in enumerate(areas, 1):
        own = {_PROPERTIES.get(fields.squeezed(key), key): value for key, value in properties.items()}
        with located(place):
            values = {
                key: value
                for key, value in element_values.parse("risk_groups", own).items()
                if key not in ("links", "nodes")
            }
        name = field_values.clean_id(own.get("name") or values.get("id") or f"hazard {number}")
        values["id"] = fresh_id(name, taken, tried)
        groups.append(RiskGroup(**values))
    courses = [*(course(network, link) for link in network.links), *geometry.positions[:, None]]
    links = len(network.links)
    for i, hit in enumerate(touching(groups, courses, geometry.geographic)):
        groups[i] = replace(
            groups[i],
            links=tuple(network.links[at].id for at in hit if at < links),
            nodes=tuple(network.nodes[at - links].id for at in hit if at >= links),
        )
    notes = list(geometry.assumptions)
    if idle := [group.id for group in groups if not group.links and not group.nodes]:
        notes.append(f"These hazards touch nothing that exists today: {listed(idle)}.")
    if geometry.unplaced:
        notes.append(f"With no coordinates, these are outside every hazard: {listed(geometry.unplaced)}.")
    return replace(network, risk_groups=(*network.risk_groups, *groups), warnings=(*network.warnings, *notes))
