"""The course of a drawn line on the globe: the points that it passes, and its pieces between them."""

import math
from itertools import pairwise

Point = tuple[float, float]
METRES_PER_RADIAN = 6_371_000


def in_space(point: Point) -> tuple[float, float, float]:
    lon, lat = map(math.radians, point)
    across = METRES_PER_RADIAN * math.cos(lat)
    return across * math.cos(lon), across * math.sin(lon), METRES_PER_RADIAN * math.sin(lat)


def metres(a: Point, b: Point) -> float:
    return math.dist(in_space(a), in_space(b))


def chained(parts: list[list[Point]]) -> list[Point]:
    """The parts of a line, in any order and direction, as one."""
    whole, *rest = parts
    while rest:
        joints = ((i, tail, head) for i in range(len(rest)) for tail in (-1, 0) for head in (0, -1))
        i, tail, head = min(joints, key=lambda joint: metres(whole[joint[1]], rest[joint[0]][joint[2]]))
        whole = whole[:: 1 if tail else -1] + rest.pop(i)[:: -1 if head else 1]
    return whole


def _between(a: Point, b: Point, share: float) -> Point:
    east = (b[0] - a[0] + 180) % 360 - 180
    return a[0] + share * east, a[1] + share * (b[1] - a[1])


def _nearest(a: Point, b: Point, point: Point) -> float:
    """How far from a to b the segment comes nearest to the point, as a share."""
    squeeze = math.cos(math.radians(point[1]))
    (ux, uy), (px, py) = ((((x - a[0] + 180) % 360 - 180) * squeeze, y - a[1]) for x, y in (b, point))
    return min(max((ux * px + uy * py) / (ux * ux + uy * uy or 1), 0.0), 1.0)


def passings(courses: list[list[Point]], points: list[Point], reach: float) -> list[list[tuple[float, int]]]:
    """For each course, the points within `reach` metres of it and not of its ends, in order.

    Each comes with its place along the course: the number of its segment, plus the share of that segment.
    """
    import shapely

    segments = [(line, at) for line, course in enumerate(courses) for at in range(len(course) - 1)]
    found: list[dict[int, tuple[float, float]]] = [{} for _ in courses]
    if segments and points:
        tree = shapely.STRtree(shapely.linestrings([courses[line][at : at + 2] for line, at in segments]))
        degrees = [math.degrees(reach / METRES_PER_RADIAN) / max(math.cos(math.radians(y)), 0.01) for _, y in points]
        for i, segment in tree.query(shapely.points(points), "dwithin", distance=degrees).T.tolist():
            line, at = segments[segment]
            course, point = courses[line], points[i]
            share = _nearest(course[at], course[at + 1], point)
            apart = metres(point, _between(course[at], course[at + 1], share))
            if apart <= reach < min(metres(point, course[0]), metres(point, course[-1])):
                found[line][i] = min(found[line].get(i, (math.inf, 0)), (apart, at + share))
    return [sorted((along, i) for i, (_, along) in near.items()) for near in found]


def cut_at(course: list[Point], places: list[float]) -> list[tuple[list[Point], float]]:
    """The pieces between these places along it, each with its share of the length."""

    def point(along: float) -> Point:
        return (
            course[int(along)]
            if along == int(along)
            else _between(course[int(along)], course[int(along) + 1], along % 1)
        )

    pieces = [
        [point(start), *course[int(start) + 1 : math.ceil(end)], point(end)]
        for start, end in pairwise([0, *places, len(course) - 1])
    ]
    lengths = [sum(metres(a, b) for a, b in pairwise(piece)) for piece in pieces]
    return [(piece, length / (sum(lengths) or 1)) for piece, length in zip(pieces, lengths, strict=True)]
