"""A map of points and lines, made into a network: stated ends first, and otherwise the nearest site."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from cutproof import InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.courses import Point, metres
from cutproof_plugins.formats.shapes import UNREMARKABLE, Line, Site
from cutproof_plugins.formats.snapping import snapped

_MOST_COMPARED = 20
"""A site is compared with at most this many namesakes or lines, so that a great many of them take linear time."""
_SAME_FIT_METRES = 100
"""A line's tips fit a site equally well if they differ by about this."""
Touch = tuple[Line, int]
"""A line, and which of its two stated ends is at a site."""


@dataclass
class Drawing:
    """The points and lines of a file, as its reader collects them."""

    file: InputFile
    sites: list[Site] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    def build(self, builder: NetworkBuilder) -> None:
        """Add a node for each site and a link for each line."""
        builder.expect(nodes=len(self.sites), links=len(self.lines))
        if not self.sites:
            self.sites = _sites_named_by(self.lines)
        self._merge_twins()
        keys = self._keys_by_name()
        for line in self.lines:
            if line.ends:
                line.ends = [keys.get(str(end), end) for end in line.ends]
        if any(not line.ends for line in self.lines):
            self.sites, self.lines = snapped(self.file, self.sites, self.lines)
        for site in self.sites:
            at = {"lon": site.point[0], "lat": site.point[1]} if site.point else {}
            builder.add_node(site.key, site.values | at, site.place, site.label)
        for line in self.lines:
            assert line.ends
            source, target = line.ends
            route = {"route": line.parts} if line.parts and line.drawn else {}
            # The drawn route goes first, to win over a property such as `wkt`, and last, over one called `route`.
            builder.add_link(source, target, route | line.values | route, line.place)

    def _keys_by_name(self) -> dict[str, str]:
        """Return the site that each name stands for. A key wins over a label, and a label over an alias."""
        uses = Counter(site.name for site in self.sites)
        keys = {alias: site.key for site in self.sites for alias in site.aliases}
        keys |= {site.name: site.key for site in self.sites if uses[site.name] == 1}
        keys |= {site.key: site.key for site in self.sites}
        return keys

    def _merge_twins(self) -> None:
        """Make one site of a pin that is there twice, with one name at one spot."""
        by_name: dict[str, list[Site]] = defaultdict(list)
        distinct = []
        twins = []
        for site in self.sites:
            namesakes = by_name[site.name]
            first = next((other for other in namesakes[:_MOST_COMPARED] if _on_one_spot(site, other)), None)
            if first:
                first.aliases += (site.key, *site.aliases)
                twins.append(f"{site.name} ({site.place})")
            else:
                namesakes.append(site)
                distinct.append(site)
        self.sites = distinct
        if twins:
            self.file.warn(f"These repeat a point of the same name, and count once: {listed(twins)}.")


def _on_one_spot(site: Site, other: Site) -> bool:
    return site.point is not None and other.point is not None and metres(site.point, other.point) <= UNREMARKABLE


def _sites_named_by(lines: list[Line]) -> list[Site]:
    """Return the sites of a layer of lines alone. Each stands where its lines meet, whichever way they are drawn."""
    touching: dict[str, list[Touch]] = {}
    for line in lines:
        for side, end in enumerate(line.ends or ()):
            touches = touching.setdefault(str(end), [])
            if line.parts:
                touches.append((line, side))
    points: dict[str, Point] = {}
    # The sites with most lines are the surest, and then help to place their neighbours.
    for name in sorted(touching, key=lambda name: -len(touching[name])):
        if touching[name]:
            points[name] = _meeting_point(touching[name], points)
    sites = []
    for name, touches in touching.items():
        place = touches[0][0].place if touches else ""
        sites.append(Site(name, None, points.get(name), {}, place))
    return sites


def _meeting_point(touches: list[Touch], settled: dict[str, Point]) -> Point:
    """Return the tip of a site's first line that is nearest to its other lines."""
    line, side = touches[0]
    assert line.ends
    far_site = settled.get(str(line.ends[1 - side]))
    far_tip = None if far_site is None else min(line.tips, key=lambda tip: metres(tip, far_site))

    def misfit(tip: Point) -> tuple[int, bool]:
        gaps = (min(metres(tip, at) for at in other.tips) for other, _ in touches[:_MOST_COMPARED])
        return round(sum(gaps) / _SAME_FIT_METRES), tip == far_tip

    # Where nothing else decides, the line is drawn from its source to its target.
    tips = line.tips if side == 0 else line.tips[::-1]
    return min(tips, key=misfit)
