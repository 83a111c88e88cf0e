"""Files that list each link once per direction."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cutproof.model.elements import Link, Point

_WORSE_IS_LARGER = ("length", "delay", "cost", "unavailability", "failures_per_year")
"""The fields that a link has once for both directions. It takes the larger, to be safe."""


_Way = tuple[str, str, frozenset[Point]]
"""A source, a target and the bends between them. It is a plain tuple for speed, as every link that is read gets one."""
_STRAIGHT: frozenset[Point] = frozenset()


def _back(way: _Way) -> _Way:
    source, target, bends = way
    return target, source, bends


def _way(link: Link, *, by_route: bool = True) -> _Way:
    """Return the way that a link runs. Two drawn routes are one if they agree to about 100 m."""
    if not (by_route and link.route):
        return link.source, link.target, _STRAIGHT
    return link.source, link.target, frozenset((round(x, 3), round(y, 3)) for x, y in link.route[1:-1])


def listed_both_ways(links: Sequence[Link]) -> bool:
    """Return whether there are links, and each has a twin in the other direction."""
    count = Counter(map(_way, links))
    return bool(count) and all(count[_back(way)] == times for way, times in count.items())


def merge_directions(links: Sequence[Link], *, by_route: bool = False) -> list[Link]:
    """Return the links with each joined to the next one that runs the other way."""
    merged: list[Link] = []
    waiting: dict[_Way, deque[int]] = defaultdict(deque)
    for link in links:
        way = _way(link, by_route=by_route)
        if partners := waiting[_back(way)]:
            position = partners.popleft()
            merged[position] = _joined(merged[position], link)
        else:
            waiting[way].append(len(merged))
            merged.append(link)
    return merged


def _joined(forward: Link, back: Link) -> Link:
    """Return one link for two directions, which keeps what differs between them."""
    shared = {}
    for name in _WORSE_IS_LARGER:
        values = [value for value in (getattr(forward, name), getattr(back, name)) if value is not None]
        if values:
            shared[name] = max(values)
    return replace(
        forward,
        reverse_id=back.id,
        reverse_capacity=None if back.capacity == forward.capacity else back.capacity,
        reverse_weight=None if back.weight == forward.weight else back.weight,
        **shared,
    )


def turned(link: Link) -> Link:
    """Return the same link, written from its other end."""
    swapped: dict[str, Any] = {}
    for name in ("capacity", "weight", "level1_weight"):
        if (back := getattr(link, f"reverse_{name}")) is not None:
            swapped |= {name: back, f"reverse_{name}": getattr(link, name)}
    return replace(link, source=link.target, target=link.source, route=link.route[::-1], **swapped)


def with_one_turned(links: Sequence[Link]) -> tuple[Link, ...]:
    """Return the same links, with one of them written from its other end."""
    # A bundle with no capacity back has no size of member in that direction, so another link is turned.
    at = next((i for i, link in enumerate(links) if link.lag_member_capacity is None or link.reverse_capacity != 0), 0)
    link = turned(links[at])
    if link.lag_member_capacity and link.capacity and link.reverse_capacity:
        # The largest member's size is that from source to target, and it has the same share of both directions.
        link = replace(link, lag_member_capacity=link.lag_member_capacity * link.capacity / link.reverse_capacity)
    return (*links[:at], link, *links[at + 1 :])


def settle_directions(links: list[Link], rule: str, notes: list[str]) -> list[Link]:
    """Return the links as `both_directions` wants them. Under `auto`, any doubt goes into `notes`."""
    if rule == "keep":
        return links
    if rule == "merge":
        return merge_directions(links)
    if listed_both_ways(links):
        notes.append(
            f"Every link is listed once per direction, so {len(links)} entries were read as {len(links) // 2} "
            "links. If they are parallel links, set `both_directions: keep` or --both-directions keep."
        )
        return merge_directions(links, by_route=True)
    count = Counter(map(_way, links))
    paired = sum(min(times, count.get(_back(way), 0)) for way, times in count.items())
    if paired > len(links) / 2:
        notes.append(
            f"{paired} of {len(links)} entries have a twin in the other direction, and were read as parallel "
            "links. If each pair is one link, set `both_directions: merge` or --both-directions merge."
        )
    return links
