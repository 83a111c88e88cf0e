"""Finds the ends of the lines that state none: each joins the nearest site, and is split at those that it passes."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

from cutproof import InputError, InputFile, listed
from cutproof_plugins.formats.courses import Point, chained, cut_at, degrees_within, in_space, metres, passings
from cutproof_plugins.formats.shapes import UNREMARKABLE, Line, Site

_NEAR_MISS = 40
"""An end that joins nothing is worth a warning within this many times the snapping distance."""
_SUMS = ("length", "distance", "km", "cost", "price", "delay", "latency", "unavail", "failures")
"""Values that add up along a line."""
_TIE_METRES = 0.01
"""Two sites whose distances from a line's end differ by less are equally likely to be meant."""
_MOST_IN_A_CELL = 200
"""No more points are looked at in one cell, so that a heap of them on one spot takes linear time."""


class _Near(NamedTuple):
    metres: float
    item: Any


class _Index:
    """Finds what lies within `reach` metres of a point, as more is added."""

    def __init__(self, reach: float) -> None:
        self._reach = max(reach, 1e-3)  # The cells need some size.
        self._cells: dict[tuple[int, ...], list[tuple[Point, Any]]] = defaultdict(list)

    def _cell(self, point: Point) -> tuple[int, ...]:
        return tuple(math.floor(axis / self._reach) for axis in in_space(point))

    def add(self, point: Point, item: Any) -> None:
        self._cells[self._cell(point)].append((point, item))

    def near(self, point: Point) -> list[_Near]:
        """Return what is within reach of the point, the nearest first."""
        found = []
        for cell in product(*((at - 1, at, at + 1) for at in self._cell(point))):
            for other, item in self._cells.get(cell, ())[:_MOST_IN_A_CELL]:
                apart = metres(point, other)
                if apart <= self._reach:
                    found.append(_Near(apart, item))
        return sorted(found, key=lambda near: near.metres)


def _indexed(sites: list[Site], reach: float) -> _Index:
    index = _Index(reach)
    for site in sites:
        if site.point:
            index.add(site.point, site)
    return index


def snapped(file: InputFile, sites: list[Site], lines: list[Line]) -> tuple[list[Site], list[Line]]:
    """Return the sites, with one more wherever a line ends at none, and the lines, which now all have ends."""
    loose = [line for line in lines if not line.ends]
    for line in loose:
        if not line.parts:
            raise InputError("a link needs `source` and `target` properties, or a line of two positions", line.place)
    file.honour("snap", "split_lines")
    snapper = _Snapper(file, sites, lines, _reach(loose, file.options.snap))
    snapper.run()
    return snapper.sites, snapper.lines


def _reach(loose: list[Line], snap: float) -> float:
    """Return the distance within which an end joins a site. It shrinks to keep a short line's two ends apart."""
    spans = (metres(line.tips[0], line.tips[-1]) for line in loose)
    shortest = min((span for span in spans if span), default=math.inf)
    return min(snap, max(shortest / 3, UNREMARKABLE))


class _Snapper:
    def __init__(self, file: InputFile, sites: list[Site], lines: list[Line], reach: float) -> None:
        self.sites = list(sites)
        self.lines = lines
        self._file = file
        self._reach = reach
        self._index = _indexed(sites, reach)
        self._marked = len(sites)
        """How many sites the map has of its own. Those after them are where lines end."""

    def run(self) -> None:
        stated = {id(line) for line in self.lines if line.ends}
        self.lines = [piece for line in self.lines for piece in self._as_single_lines(line)]
        moved = self._join_ends()
        if self._file.options.split_lines:
            self._split([line for line in self.lines if id(line) not in stated])
        if moved:
            self._file.warn(
                f"Joined {len(moved):,} line ends to a site within {self._reach:.3g} m (`snap`): {listed(moved, 3)}."
            )
        self._warn_of_doubtful_sites()

    def _as_single_lines(self, line: Line) -> Iterator[Line]:
        """Yield the line, or else each of its parts if they do not make one."""
        if line.ends or len(line.parts) == 1:
            yield line
            return
        tips = self._outer_tips(line)
        if len(tips) == 2:
            line.ends = [self._site_at(tip, line.place).item.key for tip in tips]
            yield line
            return
        self._file.warn(f"{line.place}: its {len(line.parts)} parts make no single line, so each is a link.")
        of_the_whole = ("id", "name", *_SUMS)
        values = {key: value for key, value in line.values.items() if not key.lower().startswith(of_the_whole)}
        for part in line.parts:
            yield Line([part], None, values, line.place)

    def _outer_tips(self, line: Line) -> list[Point]:
        """Return where a line in several parts ends: at its only two sites, or else at the tips that meet no other."""
        at_sites = [tip for tip in line.tips if self._index.near(tip)]
        if len(at_sites) == 2:
            return at_sites
        tips = _Index(self._reach)
        for tip in line.tips:
            tips.add(tip, None)
        meeting = [len(tips.near(tip)) for tip in line.tips]
        has_a_fork = max(meeting) > 2
        if has_a_fork:
            return []
        return [tip for tip, count in zip(line.tips, meeting, strict=True) if count == 1]

    def _join_ends(self) -> list[str]:
        """Give each line its ends, and return the place of each end that had to move."""
        moved = []
        for line in self.lines:
            if not line.ends:
                found = [self._site_at(tip, line.place) for tip in line.tips]
                line.ends = [site.key for _, site in found]
                moved += [line.place for apart, _ in found if apart > UNREMARKABLE]
        return moved

    def _site_at(self, tip: Point, place: str) -> _Near:
        """Return the site that is nearest to a line's end. If none is within reach, one is made there."""
        near = self._index.near(tip)
        if not near:
            lon, lat = tip
            site = Site(f"{round(lon, 5)} {round(lat, 5)}", None, tip, {}, place)
            self.sites.append(site)
            self._index.add(tip, site)
            return _Near(0, site)
        if len(near) > 1 and near[1].metres - near[0].metres < _TIE_METRES:
            cause = f"this line ends at {list(tip)}, where there are {len(near)} points"
            raise InputError(cause, place, "Snap it to one point, or give it `source` and `target` properties.")
        return near[0]

    def _split(self, loose: list[Line]) -> None:
        """Split these lines at the sites that they pass, among them the ends of other lines."""
        placed = [site for site in self.sites if site.point]
        courses = [chained(line.parts) for line in loose]
        passed_by_line = passings(courses, [site.point for site in placed if site.point], self._reach)
        pieces = {}
        splits = []
        for line, course, passed in zip(loose, courses, passed_by_line, strict=True):
            assert line.ends
            stops = [(along, placed[i]) for along, i in passed if placed[i].key not in line.ends]
            if stops:
                pieces[id(line)] = self._pieces(line, course, stops)
                name = line.values.get("id") or "the line"
                splits += [f"{name} ({line.place}) at {site.name}" for _, site in stops]
        self.lines = [piece for line in self.lines for piece in pieces.get(id(line), [line])]
        if splits:
            self._file.warn(
                f"Split {listed(splits, len(splits))}. A line that only passes by makes the network look safer than it "
                "is: state its `source` and `target`, or set `split_lines: false` or --whole-lines."
            )

    def _pieces(self, line: Line, course: list[Point], stops: list[tuple[float, Site]]) -> list[Line]:
        """Return a line's pieces between its stops, each of which is a place along its course and a site."""
        assert line.ends
        first, last = line.ends
        if metres(course[0], self._point_of(first)) > metres(course[0], self._point_of(last)):
            first, last = last, first
        ends = pairwise([first, *(site.key for _, site in stops), last])
        parts = cut_at(course, [along for along, _ in stops])
        pieces = []
        for number, (pair, (part, share)) in enumerate(zip(ends, parts, strict=True), 1):
            pieces.append(Line([part], list(pair), _share_of(line.values, number, share), line.place))
        return pieces

    def _point_of(self, key: str) -> Point:
        return next(site.point for site in self.sites if site.key == key) or (0, 0)

    def _warn_of_doubtful_sites(self) -> None:
        """Warn of the sites that were added, and of those that look as if they should be joined to something."""
        marked = self.sites[: self._marked]
        added = self.sites[self._marked :]
        degree = Counter(end for line in self.lines for end in line.ends or ())
        if marked and added:
            names = listed(f"{site.name} ({site.place})" for site in added)
            self._file.warn(f"Lines end where there is no point, so sites were added there: {names}.")
        # In a map of lines alone every site is added, so only its dead ends are in doubt.
        self._warn_of_near_misses(added if marked else [site for site in added if degree[site.key] < 2])
        dead_ends = [site for site in marked if site.point and degree[site.key] < 2]
        self._warn_of_junctions([*dead_ends, *added])

    def _warn_of_near_misses(self, doubtful: list[Site]) -> None:
        index = _indexed(self.sites, _NEAR_MISS * self._reach)
        joined = {frozenset(line.ends or ()) for line in self.lines}
        misses = {}
        for site in doubtful:
            assert site.point
            near = index.near(site.point)
            if len(near) < 2:  # The nearest is the site itself.
                continue
            apart, other = near[1]
            pair = frozenset((site.key, other.key))
            if pair not in joined:
                misses[pair] = f"{site.place} ends {apart:,.0f} m from {other.name}"
        if misses:
            self._file.warn(
                f"Near misses, which are not joined: {listed(misses.values())}. Raise `snap` or --snap to join them."
            )

    def _warn_of_junctions(self, doubtful: list[Site]) -> None:
        import shapely

        owners = [line for line in self.lines for _ in line.parts]
        tree = shapely.STRtree([shapely.LineString(part) for line in self.lines for part in line.parts])
        found = []
        for site in doubtful:
            point = shapely.Point(site.point)
            for part in tree.query(point, "dwithin", distance=degrees_within(self._reach, point.y)):
                if site.key not in (owners[part].ends or ()):
                    found.append(f"{site.name} on {owners[part].place}")
                    break
        if found:
            self._file.warn(
                f"These lie on the middle of a line, and are not joined to it: {listed(found)}. "
                "If they meet, split the line there, or leave its ends unstated."
            )


def _share_of(values: dict[str, Any], number: int, share: float) -> dict[str, Any]:
    """Return a line's values for one of its pieces. What holds for the whole alone is shared out, or else dropped."""
    own = {}
    for key, value in values.items():
        if key.lower() in ("id", "name"):
            own[key] = value and f"{value} ({number})"
        elif not key.lower().startswith(_SUMS):
            own[key] = value
        elif quantity := re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?)( ?[^\d.,]*)", str(value)):
            figure, unit = quantity.groups()
            own[key] = f"{float(figure) * share:.12g}{unit}"
    return own
