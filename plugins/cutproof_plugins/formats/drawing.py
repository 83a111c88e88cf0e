"""A map of points and lines, made into a network: stated ends first, and otherwise the nearest site."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

from cutproof import InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.courses import METRES_PER_RADIAN, Point, chained, cut_at, in_space, metres, passings

_NEAR_MISS = 40
"""An end that joins nothing is worth a warning within this many times the snapping distance."""
_SUMS = ("length", "distance", "km", "cost", "price", "delay", "latency", "unavail", "failures")
"""Values that add up along a line."""
_LONGEST_HOP = 90
"""Degrees. RFC 7946 has no edge cross the date line, but files that draw one there mean the short way."""
_UNREMARKABLE = 1.0
"""Metres that are lost when a tool rounds its coordinates."""


def point_of(value: Any, place: str) -> Point:
    with suppress(TypeError, ValueError):  # Some exports write the numbers as text.
        value = [float(v) if isinstance(v, str) else v for v in value[:2]] if isinstance(value, list) else value
    if not isinstance(value, list) or len(value) < 2 or not all(isinstance(v, int | float) for v in value[:2]):
        raise InputError("a position should be [longitude, latitude]", place)
    if not (abs(value[0]) <= 360 and abs(value[1]) <= 90):
        raise InputError("this position is not a longitude and a latitude", place, "Export the layer as EPSG:4326.")
    return value[0], value[1]


def points_of(line: Any, place: str, fewest: int = 2) -> list[Point]:
    if not isinstance(line, list) or len(line) < fewest:
        raise InputError(f"a line needs at least {fewest} positions", place)
    return [point_of(point, place) for point in line]


def area_text(polygons: Sequence[Sequence[list[Point]]], file: InputFile, place: str) -> str:
    """Polygons, each a list of rings, as WKT. A ring that hops across the date line runs on past it instead."""

    def ring(points: list[Point], near: float) -> str:
        run = []
        for lon, lat in [*points, points[0]]:
            turns = round((lon - near) / 360)
            hop = abs(lon - near - 360 * turns)
            crossing = turns != 0 and hop <= _LONGEST_HOP and (hop > 0 or abs(lon) != 180)
            if turns and abs(lon) != 180:
                way = "crosses the date line" if crossing else "runs the long way, and not across the date line"
                file.warn(f"{place}: an edge spans more than 180° of longitude, and was read as one that {way}.")
            near = lon - 360 * turns * crossing
            run.append(f"{near!r} {lat!r}")
        return f"({', '.join(run)})"

    parts = (f"({', '.join(ring(points, rings[0][0][0]) for points in rings)})" for rings in polygons if rings)
    return f"MULTIPOLYGON ({', '.join(parts)})"


@dataclass
class Site:
    key: str
    label: Any
    point: Point | None
    values: dict[str, Any]
    place: str
    aliases: tuple[str, ...] = ()
    """Further names by which a line may state it."""

    @property
    def name(self) -> str:
        return str(self.key if self.label is None else self.label)


@dataclass
class Line:
    """`ends` are the keys or labels that the file states, if any. Without `drawn`, the parts only show the link."""

    parts: list[list[Point]]
    ends: list[Any] | None
    values: dict[str, Any]
    place: str
    drawn: bool = True

    @property
    def tips(self) -> list[Point]:
        return [tip for part in self.parts for tip in (part[0], part[-1])]


def _share_of(values: dict[str, Any], number: int, share: float) -> dict[str, Any]:
    """A line's values for one of its pieces. What holds for the whole line alone is shared out, or else dropped."""
    own = {}
    for key, value in values.items():
        if key.lower() in ("id", "name"):
            own[key] = value and f"{value} ({number})"
        elif not key.lower().startswith(_SUMS):
            own[key] = value
        elif found := re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?)( ?[^\d.,]*)", str(value)):
            own[key] = f"{float(found[1]) * share:.12g}{found[2]}"
    return own


class _Index:
    """Finds what lies within `reach` metres of a point, as more is added."""

    def __init__(self, reach: float) -> None:
        self._reach = max(reach, 1e-3)
        self._cells: dict[tuple[int, ...], list[tuple[Point, Any]]] = defaultdict(list)

    def _cell(self, point: Point) -> tuple[int, ...]:
        return tuple(math.floor(axis / self._reach) for axis in in_space(point))

    def add(self, point: Point, item: Any) -> None:
        self._cells[self._cell(point)].append((point, item))

    def near(self, point: Point) -> list[tuple[float, Any]]:
        cells = product(*((at - 1, at, at + 1) for at in self._cell(point)))
        found = ((metres(point, at), item) for cell in cells for at, item in self._cells.get(cell, ())[:200])
        return sorted((pair for pair in found if pair[0] <= self._reach), key=lambda pair: pair[0])


@dataclass
class Drawing:
    file: InputFile
    sites: list[Site] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    def build(self, builder: NetworkBuilder) -> None:
        builder.expect(nodes=len(self.sites), links=len(self.lines))
        if not self.sites:
            self._imply_named_sites()
        self._merge_twins()
        uses = Counter(site.name for site in self.sites)
        keys = {alias: site.key for site in self.sites for alias in site.aliases}
        keys |= {site.name: site.key for site in self.sites if uses[site.name] == 1} | {
            s.key: s.key for s in self.sites
        }
        for line in self.lines:
            line.ends = line.ends and [keys.get(str(end), end) for end in line.ends]
        if any(not line.ends for line in self.lines):
            self._snap()
        for site in self.sites:
            at = {"lon": site.point[0], "lat": site.point[1]} if site.point else {}
            builder.add_node(site.key, site.values | at, site.place, site.label)
        for line in self.lines:
            assert line.ends
            route = {"route": line.parts} if line.parts and line.drawn else {}
            builder.add_link(line.ends[0], line.ends[1], route | line.values | route, line.place)

    def _merge_twins(self) -> None:
        """A pin that is there twice, with one name at one spot, is one site."""
        by_name: dict[str, list[Site]] = defaultdict(list)
        twins = []
        for site in self.sites:
            same = (
                other
                for other in by_name[site.name][:20]
                if site.point and other.point and metres(site.point, other.point) <= _UNREMARKABLE
            )
            if first := next(same, None):
                first.aliases += (site.key, *site.aliases)
                twins.append(site)
            else:
                by_name[site.name].append(site)
        if twins:
            gone = set(map(id, twins))
            self.sites = [site for site in self.sites if id(site) not in gone]
            self.file.warn(
                "These repeat a point of the same name, and count once: "
                f"{listed(f'{s.name} ({s.place})' for s in twins)}."
            )

    def _imply_named_sites(self) -> None:
        """In a layer of lines alone, a site stands where its lines meet, whichever way each one is drawn."""
        touching: dict[str, list[tuple[Line, int]]] = defaultdict(list)
        for line in self.lines:
            for side, end in enumerate(line.ends or ()):
                touching[str(end)] += [(line, side)] * bool(line.parts)
        found: dict[str, Point] = {}
        for name, lines in sorted(touching.items(), key=lambda item: -len(item[1])):

            def doubt(tip: Point, lines: list[tuple[Line, int]] = lines) -> tuple[int, bool]:
                line, side = lines[0]
                far_end = found.get(str((line.ends or [None, None])[1 - side]))
                taken = far_end is not None and min(line.tips, key=lambda at: metres(at, far_end)) == tip
                return round(sum(min(metres(tip, at) for at in other.tips) for other, _ in lines[:20]) / 100), taken

            if lines:
                found[name] = min(lines[0][0].tips[:: -1 if lines[0][1] else 1], key=doubt)
        self.sites = [
            Site(name, None, found.get(name), {}, lines[0][0].place if lines else "")
            for name, lines in touching.items()
        ]

    def _snap(self) -> None:
        loose = [line for line in self.lines if not line.ends]
        for line in loose:
            if not line.parts:
                raise InputError(
                    "a link needs `source` and `target` properties, or a line of two positions", line.place
                )
        if loose:
            self.file.honour("snap", "split_lines")
        stated = {id(line) for line in self.lines if line.ends}
        # The two ends of a short line must stay apart.
        spans = (metres(line.tips[0], line.tips[-1]) for line in loose)
        reach = min(
            self.file.options.snap, max(min((span for span in spans if span), default=math.inf) / 3, _UNREMARKABLE)
        )
        index, marked, moved = _Index(reach), len(self.sites), []
        for site in self.sites:
            if site.point:
                index.add(site.point, site)
        self.lines = [
            piece for line in self.lines for piece in (self._pieces(line, index, reach) if not line.ends else [line])
        ]
        for line in self.lines:
            if not line.ends:
                found = [self._site_at(tip, index, line.place) for tip in self._outer_tips(line, index, reach)]
                line.ends = [site.key for _, site in found]
                moved += [line.place for apart, _ in found if apart > _UNREMARKABLE]
        if self.file.options.split_lines:
            self._split([line for line in self.lines if id(line) not in stated], reach)
        if moved:
            self.file.warn(
                f"Joined {len(moved):,} line ends to a site within {reach:.3g} m (`snap`): {listed(moved, 3)}."
            )
        if marked and (implied := self.sites[marked:]):
            names = listed(f"{site.name} ({site.place})" for site in implied)
            self.file.warn(f"Lines end where there is no point, so sites were added there: {names}.")
        degree = Counter(end for line in self.lines for end in line.ends or ())
        doubtful = [s for i, s in enumerate(self.sites) if s.point and (i >= marked or degree[s.key] < 2)]
        self._warn_of_near_misses([site for site in self.sites[marked:] if marked or degree[site.key] < 2], reach)
        self._warn_of_junctions(doubtful, reach)

    def _split(self, loose: list[Line], reach: float) -> None:
        """Split these lines at the sites that they pass, among them the ends of other lines."""
        placed = [site for site in self.sites if site.point]
        courses = [chained(line.parts) for line in loose]
        pieces, named = {}, []
        for line, course, passed in zip(
            loose, courses, passings(courses, [site.point or (0, 0) for site in placed], reach), strict=True
        ):
            assert line.ends
            if not (stops := [(along, placed[i]) for along, i in passed if placed[i].key not in line.ends]):
                continue
            ends = line.ends if self._starts_at(course, line.ends) else line.ends[::-1]
            keys = pairwise([ends[0], *(site.key for _, site in stops), ends[1]])
            parts = cut_at(course, [along for along, _ in stops])
            pieces[id(line)] = [
                Line([part], list(pair), _share_of(line.values, number, share), line.place)
                for number, (pair, (part, share)) in enumerate(zip(keys, parts, strict=True), 1)
            ]
            named += [f"{line.values.get('id') or 'the line'} ({line.place}) at {site.name}" for _, site in stops]
        self.lines = [piece for line in self.lines for piece in pieces.get(id(line), [line])]
        if named:
            self.file.warn(
                f"Split {listed(named, len(named))}. A line that only passes by makes the network look safer than it "
                "is: state its `source` and `target`, or set `split_lines: false` or --whole-lines."
            )

    def _starts_at(self, course: list[Point], ends: list[Any]) -> bool:
        first, last = (next(site.point for site in self.sites if site.key == end) or (0, 0) for end in ends)
        return metres(course[0], first) <= metres(course[0], last)

    def _outer_tips(self, line: Line, sites: _Index, reach: float) -> list[Point]:
        """A line in several parts ends at its only two sites, or else at the tips that meet no other."""
        if len(line.parts) == 1:
            return line.tips
        if len(at_sites := [tip for tip in line.tips if sites.near(tip)]) == 2:
            return at_sites
        tips = _Index(reach)
        for tip in line.tips:
            tips.add(tip, None)
        meeting = [len(tips.near(tip)) for tip in line.tips]
        return [] if max(meeting) > 2 else [tip for tip, count in zip(line.tips, meeting, strict=True) if count == 1]

    def _pieces(self, line: Line, sites: _Index, reach: float) -> Iterator[Line]:
        if len(tips := self._outer_tips(line, sites, reach)) == 2:
            if len(line.parts) > 1:
                line.ends = [self._site_at(tip, sites, line.place)[1].key for tip in tips]
            yield line
            return
        self.file.warn(f"{line.place}: its {len(line.parts)} parts make no single line, so each is a link.")
        values = {
            key: value for key, value in line.values.items() if not key.lower().startswith(("id", "name", *_SUMS))
        }
        yield from (Line([part], None, values, line.place) for part in line.parts)

    def _site_at(self, tip: Point, index: _Index, place: str) -> tuple[float, Site]:
        if not (near := index.near(tip)):
            self.sites.append(site := Site(f"{round(tip[0], 5)} {round(tip[1], 5)}", None, tip, {}, place))
            index.add(tip, site)
            return 0, site
        if len(near) > 1 and near[1][0] - near[0][0] < 0.01:
            cause = f"this line ends at {list(tip)}, where there are {len(near)} points"
            raise InputError(cause, place, "Snap it to one point, or give it `source` and `target` properties.")
        return near[0]

    def _warn_of_near_misses(self, doubtful: list[Site], reach: float) -> None:
        index, joined = _Index(_NEAR_MISS * reach), {frozenset(line.ends or ()) for line in self.lines}
        for site in self.sites:
            if site.point:
                index.add(site.point, site)
        misses = {
            frozenset((site.key, other.key)): f"{site.place} ends {apart:,.0f} m from {other.name}"
            for site in doubtful
            for apart, other in index.near(site.point or (0, 0))[1:2]
            if frozenset((site.key, other.key)) not in joined
        }
        if misses:
            self.file.warn(
                f"Near misses, which are not joined: {listed(misses.values())}. Raise `snap` or --snap to join them."
            )

    def _warn_of_junctions(self, doubtful: list[Site], reach: float) -> None:
        import shapely

        parts = [(line, part) for line in self.lines for part in line.parts]
        tree, found = shapely.STRtree([shapely.LineString(part) for _, part in parts]), []
        for site in doubtful:
            point = shapely.Point(site.point)
            degrees = math.degrees(reach / METRES_PER_RADIAN) / max(math.cos(math.radians(point.y)), 0.01)
            passing = (parts[i][0] for i in tree.query(point, "dwithin", distance=degrees))
            if line := next((line for line in passing if site.key not in (line.ends or ())), None):
                found.append(f"{site.name} on {line.place}")
        if found:
            self.file.warn(
                f"These lie on the middle of a line, and are not joined to it: {listed(found)}. "
                "If they meet, split the line there, or leave its ends unstated."
            )
