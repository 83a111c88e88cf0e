"""The course of a drawn line on the globe: the points that it passes, and its pieces between them."""

import math
from itertools import pairwise
from operator import itemgetter

Point = tuple[float, float]
METRES_PER_RADIAN = 6_371_000


def in_space(point: Point) -> tuple[float, float, float]:
    """Return a point on the globe in three dimensions, in metres."""
    lon, lat = map(math.radians, point)
    across = METRES_PER_RADIAN * math.cos(lat)
    return across * math.cos(lon), across * math.sin(lon), METRES_PER_RADIAN * math.sin(lat)


def metres(a: Point, b: Point) -> float:
    """Return the straight distance between two points. For near ones, that is the distance over the ground."""
    return math.dist(in_space(a), in_space(b))


def chained(parts: list[list[Point]]) -> list[Point]:
    """Return the parts of a line, in any order and direction, as one."""
    whole, *rest = parts
    while rest:
        # A joint is a part, the end of the whole that it is put to, and its own end that goes there.
        joints = ((i, tail, head) for i in range(len(rest)) for tail in (-1, 0) for head in (0, -1))
        _, i, tail, head = min(
            ((metres(whole[tail], rest[i][head]), i, tail, head) for i, tail, head in joints), key=itemgetter(0)
        )
        first = whole if tail == -1 else whole[::-1]
        part = rest.pop(i)
        whole = first + (part if head == 0 else part[::-1])
    return whole


def degrees_within(reach: float, latitude: float) -> float:
    """Return a distance in degrees that covers `reach` metres in any direction at this latitude."""
    squeeze = max(math.cos(math.radians(latitude)), 0.01)  # At a pole it would be 0.
    return math.degrees(reach / METRES_PER_RADIAN) / squeeze


def _eastward(start: Point, end: Point) -> float:
    """Return how many degrees east a point is of another, the short way round."""
    return (end[0] - start[0] + 180) % 360 - 180


def _between(start: Point, end: Point, share: float) -> Point:
    return start[0] + share * _eastward(start, end), start[1] + share * (end[1] - start[1])


def _nearest(start: Point, end: Point, point: Point) -> float:
    """Return how far along a segment it comes nearest to the point, as a share."""
    # Near the point, the globe is flat once the longitudes are shrunk by this.
    squeeze = math.cos(math.radians(point[1]))
    end_x, end_y = _eastward(start, end) * squeeze, end[1] - start[1]
    point_x, point_y = _eastward(start, point) * squeeze, point[1] - start[1]
    length_squared = end_x * end_x + end_y * end_y
    share = (end_x * point_x + end_y * point_y) / (length_squared or 1)
    return min(max(share, 0.0), 1.0)


def passings(courses: list[list[Point]], points: list[Point], reach: float) -> list[list[tuple[float, int]]]:
    """Return, for each course, the points within `reach` metres of it and not of its ends, in order.

    Each comes with its place along the course: the number of its segment, plus the share of that segment.
    """
    import shapely

    segments = [(line, at) for line, course in enumerate(courses) for at in range(len(course) - 1)]
    found: list[dict[int, tuple[float, float]]] = [{} for _ in courses]
    if segments and points:
        tree = shapely.STRtree(shapely.linestrings([courses[line][at : at + 2] for line, at in segments]))
        degrees = [degrees_within(reach, latitude) for _, latitude in points]
        for i, segment in tree.query(shapely.points(points), "dwithin", distance=degrees).T.tolist():
            line, at = segments[segment]
            course = courses[line]
            point = points[i]
            share = _nearest(course[at], course[at + 1], point)
            apart = metres(point, _between(course[at], course[at + 1], share))
            if apart <= reach < min(metres(point, course[0]), metres(point, course[-1])):
                # Several segments may pass a point, and the nearest counts.
                found[line][i] = min(found[line].get(i, (math.inf, 0)), (apart, at + share))
    return [sorted((along, i) for i, (_, along) in near.items()) for near in found]


def cut_at(course: list[Point], places: list[float]) -> list[tuple[list[Point], float]]:
    """Return the pieces between these places along it, each with its share of the length."""

    def point(along: float) -> Point:
        segment = int(along)
        if along == segment:
            return course[segment]
        return _between(course[segment], course[segment + 1], along % 1)

    pieces = [
        [point(start), *course[int(start) + 1 : math.ceil(end)], point(end)]
        for start, end in pairwise([0, *places, len(course) - 1])
    ]
    lengths = [sum(metres(a, b) for a, b in pairwise(piece)) for piece in pieces]
    total = sum(lengths) or 1
    return [(piece, length / total) for piece, length in zip(pieces, lengths, strict=True)]
