"""Files that list each link once per direction."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cutproof.model.elements import Link


def _way(link: Link, *, back: bool = False) -> tuple[Any, ...]:
    """Two links are one only if they are drawn along one route, to about 100 m."""
    bends = frozenset((round(x, 3), round(y, 3)) for x, y in link.route[1:-1])
    return (link.target, link.source, bends) if back else (link.source, link.target, bends)


def listed_both_ways(links: Sequence[Link]) -> bool:
    count = Counter(map(_way, links))
    return bool(count) and all(count[target, source, bends] == n for (source, target, bends), n in count.items())


def merge_directions(links: Sequence[Link], *, by_route: bool = False) -> list[Link]:
    """Pair each link with the next one that runs the other way, keeping what differs between them."""
    merged: list[Link] = []
    waiting: dict[tuple[Any, ...], deque[int]] = defaultdict(deque)
    for back in links:
        if not (partners := waiting[_way(back, back=True)[: 2 + by_route]]):
            waiting[_way(back)[: 2 + by_route]].append(len(merged))
            merged.append(back)
            continue
        link = merged[position := partners.popleft()]
        merged[position] = replace(
            link,
            reverse_id=back.id,
            reverse_capacity=None if back.capacity == link.capacity else back.capacity,
            reverse_weight=None if back.weight == link.weight else back.weight,
            **{
                name: max(values)
                for name in ("length", "delay", "cost", "unavailability", "failures_per_year")
                if (values := [v for v in (getattr(link, name), getattr(back, name)) if v is not None])
            },
        )
    return merged


def turned(link: Link) -> Link:
    """The same link, written from its other end."""
    swapped: dict[str, Any] = {}
    for name in ("capacity", "weight", "level1_weight"):
        if (back := getattr(link, f"reverse_{name}")) is not None:
            swapped |= {name: back, f"reverse_{name}": getattr(link, name)}
    return replace(link, source=link.target, target=link.source, route=link.route[::-1], **swapped)


def with_one_turned(links: Sequence[Link]) -> tuple[Link, ...]:
    """Return the same links, with one of them written from its other end."""
    at = next((i for i, link in enumerate(links) if link.lag_member_capacity is None or link.reverse_capacity != 0), 0)
    link = turned(links[at])
    if link.lag_member_capacity and link.capacity and link.reverse_capacity:
        # The largest member's size is that from source to target, and it has the same share of both directions.
        link = replace(link, lag_member_capacity=link.lag_member_capacity * link.capacity / link.reverse_capacity)
    return (*links[:at], link, *links[at + 1 :])


def settle_directions(links: list[Link], rule: str, notes: list[str]) -> list[Link]:
    """The links as `both_directions` wants them. Under `auto`, any doubt goes into `notes`."""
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
    if 2 * (paired := sum(min(n, count.get((b, a, bends), 0)) for (a, b, bends), n in count.items())) > len(links):
        notes.append(
            f"{paired} of {len(links)} entries have a twin in the other direction, and were read as parallel "
            "links. If each pair is one link, set `both_directions: merge` or --both-directions merge."
        )
    return links
