"""The disks of a given radius that lose the most demand, on a plane or a sphere.

The centres that hit an element form its neighbourhood, and the loss is constant in each face that the neighbourhoods'
borders enclose (Neumayer and others; Tapolcai and others). Drawn routes have too many segments to cross all the borders
pairwise, so the faces are found by branch and bound on square cells of centres. No centre in a cell hits more than
the elements within radius + reach of its middle, and the loss never falls when more is hit. The cell with the highest
such bound is split, until its middle attains the bound. That proves it worst among all centres.

Where borders only touch, no middle ever attains the bound. A cell whose reach is below TOUCHING of the radius then
counts as hitting all that it may, which errs on the safe side.

The sphere has radius 1. Its cells lie on the six faces of a cube, so the poles and the date line are no special case.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel

TOUCHING = 1e-8
"""The share of the radius below which no cell is split. Borders that come this near count as touching."""
_CORNERS = np.array([(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)])
"""The corners of a cell, in half widths from its centre."""
_PLANE = -1
"""The `face` of a cell that lies on a plane, and not on the globe."""
_SMALL = 0.01
"""The share of the radius below which cells are searched depth first."""
_POINTLIKE = 1e-3
"""The share of the network's width below which a disk hits links only from thin strips. All goes depth first then."""


class Segments(NamedTuple):
    """Straight pieces of the items, in three dimensions. A node is a piece of no length."""

    start: Floats
    end: Floats
    item: Ints
    spherical: bool


class Disaster(NamedTuple):
    """The `items` are all that lies within `radius` of `centre`."""

    centre: Floats
    radius: float
    items: Ints
    loss: float


@kernel
def _distance(segments: Segments, i: int, p: Floats) -> float:
    """Return the distance from the point p to segment i: on the sphere, as an angle."""
    ax, ay, az = segments.start[i, 0], segments.start[i, 1], segments.start[i, 2]
    dx, dy, dz = segments.end[i, 0] - ax, segments.end[i, 1] - ay, segments.end[i, 2] - az
    px, py, pz = p[0] - ax, p[1] - ay, p[2] - az
    along = px * dx + py * dy + pz * dz
    span = dx * dx + dy * dy + dz * dz
    if not segments.spherical:
        t = min(max(along / span, 0.0), 1.0) if span > 0 else 0.0
        return math.sqrt((px - t * dx) * (px - t * dx) + (py - t * dy) * (py - t * dy))
    # The great circle's pole is start × (end − start). The point is abreast of the arc if it is ahead of both ends.
    nx, ny, nz = ay * dz - az * dy, az * dx - ax * dz, ax * dy - ay * dx
    qx, qy, qz = px - dx, py - dy, pz - dz
    pole = math.sqrt(nx * nx + ny * ny + nz * nz)
    past_start = along + span / 2 * (px * ax + py * ay + pz * az)
    before_end = -(qx * dx + qy * dy + qz * dz) + span / 2 * (qx * (ax + dx) + qy * (ay + dy) + qz * (az + dz))
    if pole > 1e-14 and past_start > 0 and before_end > 0:
        return math.asin(min(abs(px * nx + py * ny + pz * nz) / pole, 1.0))
    to_start = px * px + py * py + pz * pz
    to_end = qx * qx + qy * qy + qz * qz
    chord = math.sqrt(min(to_start, to_end))
    return 2 * math.asin(min(chord / 2, 1.0))


@small_kernel(lambda _, among, __: 10 * len(among))
def distances(segments: Segments, among: Ints, point: Floats) -> Floats:
    found = np.empty(len(among))
    for i in range(len(among)):
        found[i] = _distance(segments, among[i], point)
    return found


def items_within(segments: Segments, point: Floats, radius: float) -> Ints:
    """Return the items that have a segment within `radius` of the point."""
    return np.unique(segments.item[distances(segments, np.arange(len(segments.item)), point) <= radius])


class _Cell(NamedTuple):
    """A square of centres.

    `sure` are the items that every one of them hits, and `near` the segments of other items that some may.
    """

    face: int
    middle: Floats
    half: float
    sure: frozenset[int]
    near: Ints


class DisasterSearch:
    """The search for the worst disks. `upper_bound` bounds the loss of every disaster that has not been given yet."""

    def __init__(self, graph: Graph, traffic: Traffic, segments: Segments, radius: float) -> None:
        self.graph = graph
        self.traffic = traffic
        self.segments = segments
        self.radius = radius
        self.upper_bound = traffic.total
        self._losses: dict[frozenset[int], float] = {}
        extent = float(np.abs(segments.start).max(initial=0))
        self._finest = max(TOUCHING * radius, 1e-14 * extent, 1e-300)
        width = float(np.ptp(segments.start, axis=0).max()) if len(segments.item) else 0.0
        self._small = _SMALL * radius if radius > _POINTLIKE * width else math.inf

    def loss(self, items: frozenset[int]) -> float:
        if items not in self._losses:
            down = self.graph.nothing_down()
            down[list(items)] = True
            self._losses[items] = separated(self.traffic, components(self.graph, down))
        return self._losses[items]

    def _roots(self) -> list[_Cell]:
        everything = np.arange(len(self.segments.item))
        if self.segments.spherical:
            return [_Cell(face, np.zeros(2), 1.0, frozenset(), everything) for face in range(6)]
        points = np.concatenate([self.segments.start, self.segments.end])[:, :2]
        low, high = points.min(axis=0), points.max(axis=0)
        # Moving a centre into the hull of the network brings it nearer to everything.
        return [_Cell(_PLANE, (low + high) / 2, float((high - low).max()) / 2, frozenset(), everything)]

    @staticmethod
    def _centre(cell: _Cell) -> Floats:
        u, v = cell.middle.tolist()
        if cell.face == _PLANE:
            return np.array([u, v, 0.0])
        point = [u, v]
        point.insert(cell.face >> 1, 1.0 - 2 * (cell.face & 1))
        return np.array([part / math.sqrt(1 + u * u + v * v) for part in point])

    def _narrowed(self, cell: _Cell) -> tuple[_Cell, frozenset[int], frozenset[int]]:
        """Return the cell with its own lists, the items that its middle hits, and those that any centre in it may."""
        reach = cell.half * math.sqrt(2) + self._finest
        items = self.segments.item[cell.near]
        apart = distances(self.segments, cell.near, self._centre(cell))

        def within(radius: float) -> frozenset[int]:
            return cell.sure.union(items[apart <= radius].tolist())

        sure = within(self.radius - reach)
        settled = np.zeros(self.graph.links + self.graph.nodes, np.bool_)
        settled[list(sure)] = True
        near = cell.near[(apart <= self.radius + reach) & ~settled[items]]
        return cell._replace(sure=sure, near=near), within(self.radius), within(self.radius + reach)

    def worst_first(self, above: float, apart: float, clock: Clock) -> Iterator[Disaster]:
        """Yield disasters that lose more than `above`, worst first, with their centres at least about `apart`."""
        waiting: list[tuple[float, tuple[float, ...], _Cell, frozenset[int], frozenset[int]]] = []
        given: list[Floats] = []
        order = count()

        def consider(cell: _Cell) -> None:
            cell, hit, possible = self._narrowed(cell)
            if (bound := self.loss(possible)) > above:
                # Large cells go first, as they give centres well inside a face. Along two borders that touch there
                # are endlessly many small ones, so of those the smallest goes first.
                turn = self.loss(hit) < bound, -max(cell.half, self._small), cell.half, next(order)
                heapq.heappush(waiting, (-bound, turn, cell, hit, possible))

        for root in self._roots() if len(self.segments.item) else ():
            consider(root)
        while waiting:
            self.upper_bound = -waiting[0][0]
            clock.check()
            *_, cell, hit, possible = heapq.heappop(waiting)
            centre = self._centre(cell)
            reach = cell.half * math.sqrt(2)
            nearest = min((math.dist(centre, earlier) for earlier in given), default=math.inf)
            # The whole cell is too near an earlier disaster, or so nearly that splitting it is not worth while.
            if nearest + reach <= apart or (nearest <= apart and reach <= apart / 50):
                continue
            attained = self.loss(hit) >= self.upper_bound
            if nearest > apart and (attained or reach <= self._finest):
                given.append(centre)
                radius = self.radius if attained else self.radius + reach + self._finest
                items = np.array(sorted(hit if attained else possible), np.int64)
                yield Disaster(centre, radius, items, self.upper_bound)
            if reach > self._finest:
                for corner in _CORNERS:
                    consider(cell._replace(middle=cell.middle + corner * (cell.half / 2), half=cell.half / 2))
        self.upper_bound = above
