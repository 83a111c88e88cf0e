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
"""A straight piece of this length strays from its great circle by a few metres."""
_PROPERTIES = {"name": "name", "probability": "unavailability", "annualprobability": "failures_per_year"}
"""The field that each usual property of a hazard layer stands for."""


def course(network: Network, link: Link) -> NDArray[np.float64]:
    """Return the points that a link passes: its route, or its two ends."""
    if link.route:
        return np.array(link.route, float)
    return network.geometry.positions[[network.node_index[link.source], network.node_index[link.target]]]


def _followed(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a line in longitude and latitude that follows the great circles between these points."""
    pieces = [unit_vectors(points[:1])]
    for start, end in pairwise(unit_vectors(points)):
        # Twice the chord is longer than the arc, however long that is.
        count = 1 + int(2 * np.linalg.norm(start - end) * EARTH_RADIUS_KM / _PIECE_KM)
        fractions = np.linspace(0, 1, count + 1)[1:, None]
        pieces.append(start + fractions * (end - start))
    # Rounding puts an end that lies on an area's edge back on it.
    line = to_degrees(np.concatenate(pieces)).round(11)
    line[:, 0] = np.unwrap(line[:, 0], period=360)
    return line


def _outline(group: RiskGroup, geographic: bool) -> Any:
    """Return a group's area as shapes. On the globe it is repeated a turn to either side."""
    import shapely

    try:
        area = shapely.make_valid(shapely.from_wkt(group.area))
    except shapely.errors.ShapelyError as error:
        raise InputError(f"the area of risk group {quoted(group.id)} is not a polygon ({error})") from None
    turns = (-360, 0, 360) if geographic else (0,)
    return [shapely.transform(area, lambda points, turn=turn: points + np.array([turn, 0])) for turn in turns]


def touching(groups: Sequence[RiskGroup], courses: Sequence[NDArray[np.float64]], geographic: bool) -> list[list[int]]:
    """Return, for each group, the positions of the courses that touch its area. A course of one point is a node."""
    import shapely

    def shape(points: NDArray[np.float64]) -> Any:
        if np.isnan(points).any():
            return None
        if (points == points[0]).all():
            return shapely.Point(points[0])
        return shapely.LineString(_followed(points) if geographic else points)

    index = shapely.STRtree([shape(points) for points in courses])
    touched = []
    for group in groups:
        _, hits = index.query(_outline(group, geographic), "intersects")
        touched.append(np.unique(hits).tolist())
    return touched


def joined_to_areas(network: Network, links: Sequence[Link]) -> Network:
    """Return the network with each of these links in the groups whose area it touches."""
    hazards = [group for group in network.risk_groups if group.area]
    if not hazards:
        return network
    found = touching(hazards, [course(network, link) for link in links], network.geometry.geographic)
    joining = {group.id: [links[i].id for i in hit] for group, hit in zip(hazards, found, strict=True)}
    groups = (
        replace(group, links=tuple(dict.fromkeys([*group.links, *joining.get(group.id, ())])))
        for group in network.risk_groups
    )
    return replace(network, risk_groups=tuple(groups))


def _hazard_groups(areas: Sequence[Record], taken_ids: set[str]) -> list[RiskGroup]:
    """Return a group with no members yet for each area. Its properties may name it and give its failure data."""
    tried = Counter[str]()
    groups = []
    for number, (properties, place) in enumerate(areas, 1):
        own = {_PROPERTIES.get(fields.squeezed(key), key): value for key, value in properties.items()}
        with located(place):
            parsed = element_values.parse("risk_groups", own)
        values = {key: value for key, value in parsed.items() if key not in ("links", "nodes")}
        name = field_values.clean_id(own.get("name") or values.get("id") or f"hazard {number}")
        values["id"] = fresh_id(name, taken_ids, tried)
        groups.append(RiskGroup(**values))
    return groups


def with_hazards(network: Network, areas: Sequence[Record]) -> Network:
    """Return the network with a risk group for each area."""
    geometry = network.geometry
    if len(geometry.unplaced) == len(network.nodes):
        raise InputError("hazards need coordinates, and the network has none", fix="Give the nodes `lon` and `lat`.")
    empty = _hazard_groups(areas, taken_ids={group.id for group in network.risk_groups})
    courses = [*(course(network, link) for link in network.links), *geometry.positions[:, None]]
    first_node = len(network.links)
    groups = []
    for group, items in zip(empty, touching(empty, courses, geometry.geographic), strict=True):
        links = tuple(network.links[item].id for item in items if item < first_node)
        nodes = tuple(network.nodes[item - first_node].id for item in items if item >= first_node)
        groups.append(replace(group, links=links, nodes=nodes))
    notes = list(geometry.assumptions)
    if idle := [group.id for group in groups if not group.links and not group.nodes]:
        notes.append(f"These hazards touch nothing that exists today: {listed(idle)}.")
    if geometry.unplaced:
        notes.append(f"With no coordinates, these are outside every hazard: {listed(geometry.unplaced)}.")
    return replace(network, risk_groups=(*network.risk_groups, *groups), warnings=(*network.warnings, *notes))
