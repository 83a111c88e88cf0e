"""Risk groups from drawn routes that run together.

Each segment of a route is within reach of another segment along one interval, which is solved for in closed form.
Along a link, those intervals say which other links are beside it at each point. A set of links shares the length along
which every one of them has all the others beside it, and the largest sets that share enough become groups.

On the globe, segments are chords of at most 2 km, which lie within 8 cm of their great circles. So the date line and
the poles are no special case.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError
from cutproof.model.elements import RiskGroup, fresh_id
from cutproof.model.geography.geometry import EARTH_RADIUS_KM, unit_vectors
from cutproof.model.network import Network
from cutproof.presentation.text import counted

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Links = frozenset[int]
_CHORD_KM = 2.0
_MOST_SETS = 200_000
"""Real maps have a few thousand. More means that `within` takes in a whole city."""
_NAME = "route near "


class _Segments(NamedTuple):
    """`offset` is how far along its link a segment starts."""

    start: Floats
    end: Floats
    link: Ints
    offset: Floats


class _Beside(NamedTuple):
    length: float
    middle: float
    """How far along the link the longest such run is."""


def with_shared_routes(network: Network, within: float, for_at_least: float) -> Network:
    """The network with a group for each shared route, and with the rule for the links that are added later."""
    before, network = len(network.risk_groups), replace(network, shared_routes=(within, for_at_least))
    drawn, unit = [link for link in network.links if link.route], " km" * _on_globe(network)
    if not drawn:
        note = "No link has a drawn route, so no shared routes were found. GeoJSON, KML and OFDS files hold routes."
        return replace(network, warnings=(*network.warnings, note))
    network = _with_groups(network, list(network.risk_groups))
    straight = len(network.links) - len(drawn)
    note = (
        f"Found {counted(len(network.risk_groups) - before, 'shared route')}, taking links within "
        f"{within:g}{unit} of one another for "
        f"at least {for_at_least:g}{unit} to share one (network.shared_routes)."
        + f" {counted(straight, 'link')} with no drawn route could not be compared."
        * bool(straight)
    )
    return replace(network, warnings=(*network.warnings, note))


def regrouped(network: Network) -> Network:
    """The network with its shared routes found anew, as new links may join some and make others."""
    return _with_groups(network, [group for group in network.risk_groups if not _is_found(group)])


def _is_found(group: RiskGroup) -> bool:
    return bool(group.shared_length) and group.id.startswith(_NAME)


def _on_globe(network: Network) -> bool:
    return network.geometry.geographic or not np.isfinite(network.geometry.positions).any()


def _with_groups(network: Network, kept: list[RiskGroup]) -> Network:
    """A group that was found before keeps its id and its figures while it has the same links."""
    assert network.shared_routes
    (within, for_at_least), geographic = network.shared_routes, _on_globe(network)
    segments = _segments(network, [i for i, link in enumerate(network.links) if link.route], geographic)
    beside = _company(segments, within)
    largest = _largest_sets(beside, for_at_least)
    stated = {frozenset(group.links) for group in kept if group.shared_length}
    earlier = {frozenset(group.links): group for group in network.risk_groups if _is_found(group)}
    taken, tried, groups = {group.id for group in network.risk_groups}, Counter[str](), list(kept)
    for members, length in sorted(largest.items(), key=lambda item: (-item[1], sorted(item[0]))):
        links = tuple(network.links[i].id for i in sorted(members))
        if frozenset(links) not in stated:
            name = _NAME + _nearest_site(network, segments, beside, members, geographic)
            group = earlier.get(frozenset(links)) or RiskGroup(fresh_id(name, taken, tried), links)
            groups.append(replace(group, shared_length=round(length, 6)))
    return replace(network, risk_groups=tuple(groups))


def _in_space(points: Floats, geographic: bool) -> Floats:
    return unit_vectors(points) * EARTH_RADIUS_KM if geographic else np.column_stack([points, np.zeros(len(points))])


def _segments(network: Network, drawn: list[int], geographic: bool) -> _Segments:
    routes = [network.links[i].route for i in drawn]
    points = _in_space(np.concatenate(routes), geographic)
    owner = np.repeat(drawn, [len(route) for route in routes])
    span = np.linalg.norm(np.diff(points, axis=0), axis=1)
    real = np.flatnonzero((owner[1:] == owner[:-1]) & (span > 0))
    # Short segments also have tight boxes in the index.
    longest = _CHORD_KM if geographic else span[real].sum() / 20_000 + 1e-300
    pieces = np.ceil(span[real] / longest).astype(np.intp)
    whole = real.repeat(pieces)
    step = np.arange(len(whole)) - (np.cumsum(pieces) - pieces).repeat(pieces)

    def at(steps: Ints) -> Floats:
        found: Floats = points[whole] + (steps / pieces.repeat(pieces))[:, None] * (points[whole + 1] - points[whole])
        return found * (EARTH_RADIUS_KM / np.linalg.norm(found, axis=1, keepdims=True)) if geographic else found

    start, end, link = at(step), at(step + 1), owner[whole]
    length = np.linalg.norm(end - start, axis=1)
    before = np.cumsum(length) - length
    return _Segments(start, end, link, before - before[np.searchsorted(link, link)])


def _near_pairs(segments: _Segments, within: float) -> tuple[Ints, Ints]:
    """Segments of different links that may be within reach. A projection never lengthens a distance."""
    import shapely

    centred = segments.start - segments.start.mean(axis=0)
    plane = np.linalg.eigh(centred.T @ centred)[1][:, 1:]
    a, b = segments.start @ plane, segments.end @ plane
    low, high = np.minimum(a, b) - within / 2, np.maximum(a, b) + within / 2
    boxes = shapely.box(*low.T, *high.T)
    first, second = shapely.STRtree(boxes).query(boxes)
    apart = segments.link[first] != segments.link[second]
    return first[apart], second[apart]


def _reach(segments: _Segments, own: Ints, other: Ints, within: float) -> tuple[Floats, Floats]:
    """From where to where along `own` it is inside the capsule around `other`. Empty where the first is the larger."""

    def dot(a: Floats, b: Floats) -> Floats:
        found: Floats = np.einsum("ij,ij->i", a, b)
        return found

    def unit(which: Ints) -> tuple[Floats, Floats]:
        span = segments.end[which] - segments.start[which]
        length = np.sqrt(dot(span, span))
        return span / length[:, None], length

    def near_origin(point: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """When a moving point is within reach of the origin."""
        speed = np.maximum(dot(velocity, velocity), 1e-30)
        nearest = -dot(point, velocity) / speed
        gap = point + nearest[:, None] * velocity
        half = np.sqrt((within**2 - dot(gap, gap)) / speed)
        return nearest - half, nearest + half

    (heading, length), (axis, axis_length) = unit(own), unit(other)
    point = segments.start[own] - segments.start[other]
    along, pace = dot(point, axis), dot(heading, axis)
    with np.errstate(invalid="ignore", divide="ignore"):
        caps = near_origin(point, heading), near_origin(segments.start[own] - segments.end[other], heading)
        low, high = near_origin(point - along[:, None] * axis, heading - pace[:, None] * axis)
        enter, leave = np.sort([-along / pace, (axis_length - along) / pace], axis=0)
        low, high = np.maximum(low, enter), np.minimum(high, leave)
        low, high = np.where(low <= high, low, np.nan), np.where(low <= high, high, np.nan)
    low, high = np.fmin(low, np.fmin(caps[0][0], caps[1][0])), np.fmax(high, np.fmax(caps[0][1], caps[1][1]))
    return np.maximum(low, 0), np.minimum(high, length)


def _company(segments: _Segments, within: float) -> dict[int, dict[Links, _Beside]]:
    """For each link, how far it runs with just each set of links beside it, itself included."""
    own, other = _near_pairs(segments, within)
    low, high = _reach(segments, own, other, within)
    real = low < high
    own, link, partner = own[real], segments.link[own[real]], segments.link[other[real]]
    low, high = low[real] + segments.offset[own], high[real] + segments.offset[own]
    events: dict[int, list[tuple[float, int]]] = defaultdict(list)
    order = np.lexsort((low, partner, link))
    for rows in (
        np.split(order, 1 + np.flatnonzero(np.diff(link[order]) | np.diff(partner[order]))) if len(order) else ()
    ):
        reached = np.maximum.accumulate(high[rows])
        gaps = np.flatnonzero(low[rows][1:] > reached[:-1] + 1e-6 * within)
        edges = [low[rows[0]], *reached[gaps], *low[rows][gaps + 1], reached[-1]]
        events[int(link[rows[0]])] += [(float(at), int(partner[rows[0]])) for at in edges]
    return {link: _runs(link, sorted(toggles)) for link, toggles in events.items()}


def _runs(link: int, toggles: list[tuple[float, int]]) -> dict[Links, _Beside]:
    runs: dict[Links, list[tuple[float, float]]] = defaultdict(list)
    present, since = frozenset([link]), 0.0
    for at, partner in toggles:
        if len(present) > 1 and at > since:
            runs[present].append((at - since, (at + since) / 2))
        present, since = present ^ {partner}, at
    return {members: _Beside(sum(length for length, _ in found), max(found)[1]) for members, found in runs.items()}


def _largest_sets(beside: dict[int, dict[Links, _Beside]], enough: float) -> dict[Links, float]:
    """The sets that are largest for some stretch, with the length that no larger group accounts for.

    So three links that leave a site together make a group, and two of them that go on together make another.
    """

    def along(link: int, members: Links) -> float:
        return sum(run.length for present, run in beside.get(link, {}).items() if members <= present)

    enough *= 1 - 1e-9
    seen = {present for runs in beside.values() for present in runs}
    waiting, shared = list(seen), {}
    while waiting:
        members = waiting.pop()
        if (length := min(along(link, members) for link in members)) >= enough:
            shared[members] = length
        smaller = {members & present for link in members for present in beside.get(link, ())} - seen
        waiting += [subset for subset in smaller if len(subset) > 1]
        seen |= smaller
        if len(seen) > _MOST_SETS:
            raise InputError("the routes overlap in too many ways", fix="Make `within` smaller.")
    groups: dict[Links, float] = {}
    for members in sorted(shared, key=lambda members: (-len(members), sorted(members))):
        counted_already = [length for larger, length in groups.items() if members < larger]
        if (rest := shared[members] - sum(counted_already)) >= enough or not counted_already:
            groups[members] = rest
    return groups


def _nearest_site(
    network: Network, segments: _Segments, beside: dict[int, dict[Links, _Beside]], members: Links, geographic: bool
) -> str:
    link = min(members)
    middle = max((present == members, run) for present, run in beside[link].items() if members <= present)[1].middle
    first, stop = np.searchsorted(segments.link, [link, link + 1])
    point = segments.start[first + max(np.searchsorted(segments.offset[first:stop], middle) - 1, 0)]
    apart = np.linalg.norm(_in_space(network.geometry.positions, geographic) - point, axis=1)
    return network.links[link].source if np.isnan(apart).all() else network.nodes[np.nanargmin(apart)].id
