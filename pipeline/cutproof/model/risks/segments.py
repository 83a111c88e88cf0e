"""Drawn routes as short straight segments in space, and where those run within reach of one another.

On the globe, segments are chords of at most 2 km, which lie within 8 cm of their great circles. So the date line and
the poles are no special case. A segment is within reach of another along one interval, which has a closed form.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.model.elements import Link
from cutproof.model.geography.geometry import EARTH_RADIUS_KM, unit_vectors

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
_CHORD_KM = 2.0
_SEGMENTS_ON_A_PLANE = 20_000
"""A plane has no unit, so its routes are cut into about this many segments in all."""


class Segments(NamedTuple):
    """Each segment's two points, its link's position, and how far along that link it starts. They are in order."""

    start: Floats
    end: Floats
    link: Ints
    offset: Floats


class Intervals(NamedTuple):
    """Distances along some segments. An interval is empty unless `low` is below `high`, as with NaN."""

    low: Floats
    high: Floats


def in_space(points: Floats, geographic: bool) -> Floats:
    """Return positions as points in three dimensions, in km on the globe."""
    if geographic:
        return unit_vectors(points) * EARTH_RADIUS_KM
    return np.column_stack([points, np.zeros(len(points))])


def segments_of(links: Sequence[Link], geographic: bool) -> Segments:
    """Return the segments of those links that have a route."""
    drawn = [position for position, link in enumerate(links) if link.route]
    routes = [links[position].route for position in drawn]
    points = in_space(np.concatenate(routes), geographic)
    owner = np.repeat(drawn, [len(route) for route in routes])
    # A leg joins a point to the next one, if that is another point of the same route.
    leg_length = np.linalg.norm(np.diff(points, axis=0), axis=1)
    legs = np.flatnonzero((owner[1:] == owner[:-1]) & (leg_length > 0))
    # Short segments also have tight boxes in the index.
    longest = _CHORD_KM if geographic else leg_length[legs].sum() / _SEGMENTS_ON_A_PLANE + 1e-300
    pieces = np.ceil(leg_length[legs] / longest).astype(np.intp)
    leg = legs.repeat(pieces)
    piece = np.arange(len(leg)) - (np.cumsum(pieces) - pieces).repeat(pieces)

    def point_after(pieces_passed: Ints) -> Floats:
        fraction = pieces_passed / pieces.repeat(pieces)
        found: Floats = points[leg] + fraction[:, None] * (points[leg + 1] - points[leg])
        if geographic:  # A long leg runs below the surface.
            found = found * (EARTH_RADIUS_KM / np.linalg.norm(found, axis=1, keepdims=True))
        return found

    start = point_after(piece)
    end = point_after(piece + 1)
    link = owner[leg]
    length = np.linalg.norm(end - start, axis=1)
    length_before = np.cumsum(length) - length
    first_of_link = np.searchsorted(link, link)
    return Segments(start, end, link, length_before - length_before[first_of_link])


def near_pairs(segments: Segments, within: float) -> tuple[Ints, Ints]:
    """Return the pairs of segments, of different links, that may be within reach. Each is there in both orders."""
    import shapely

    # The index is planar. A projection never lengthens a distance, and this one keeps the most of the spread.
    centred = segments.start - segments.start.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    plane = axes[:, 1:]
    start = segments.start @ plane
    end = segments.end @ plane
    low = np.minimum(start, end) - within / 2
    high = np.maximum(start, end) + within / 2
    boxes = shapely.box(*low.T, *high.T)
    first, second = shapely.STRtree(boxes).query(boxes)
    of_two_links = segments.link[first] != segments.link[second]
    return first[of_two_links], second[of_two_links]


def reach(segments: Segments, own: Ints, other: Ints, within: float) -> Intervals:
    """Return from where to where along each `own` segment it is within reach of the `other`.

    The points within reach of a segment make a capsule: a cylinder, and a ball at each end. That is convex, so the
    interval runs from the first entry into any of the three to the last exit.
    """
    heading, length = _directions(segments, own)
    axis, axis_length = _directions(segments, other)
    from_start = segments.start[own] - segments.start[other]
    from_end = segments.start[own] - segments.end[other]
    with np.errstate(invalid="ignore", divide="ignore"):
        cylinder = _in_cylinder(from_start, heading, axis, axis_length, within)
        first_ball = _in_ball(from_start, heading, within)
        last_ball = _in_ball(from_end, heading, within)
    low = np.fmin(cylinder.low, np.fmin(first_ball.low, last_ball.low))
    high = np.fmax(cylinder.high, np.fmax(first_ball.high, last_ball.high))
    return Intervals(np.maximum(low, 0), np.minimum(high, length))


def _dot(first: Floats, second: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", first, second)
    return products


def _directions(segments: Segments, which: Ints) -> tuple[Floats, Floats]:
    """Return the unit vectors along these segments, and their lengths."""
    span = segments.end[which] - segments.start[which]
    length = np.sqrt(_dot(span, span))
    return span / length[:, None], length


def _in_ball(point: Floats, velocity: Floats, radius: float) -> Intervals:
    """Return when each moving point is within this radius of the origin, or NaN if it never is."""
    speed_squared = np.maximum(_dot(velocity, velocity), 1e-30)  # A point may stand still.
    nearest = -_dot(point, velocity) / speed_squared
    gap = point + nearest[:, None] * velocity
    half = np.sqrt((radius**2 - _dot(gap, gap)) / speed_squared)
    return Intervals(nearest - half, nearest + half)


def _in_cylinder(point: Floats, velocity: Floats, axis: Floats, height: Floats, radius: float) -> Intervals:
    """Return when each moving point is inside a cylinder that stands on the origin, or NaN if it never is."""
    along = _dot(point, axis)
    pace = _dot(velocity, axis)
    near_axis = _in_ball(point - along[:, None] * axis, velocity - pace[:, None] * axis, radius)
    enters, leaves = np.sort([-along / pace, (height - along) / pace], axis=0)
    low = np.maximum(near_axis.low, enters)
    high = np.minimum(near_axis.high, leaves)
    is_inside = low <= high
    return Intervals(np.where(is_inside, low, np.nan), np.where(is_inside, high, np.nan))
