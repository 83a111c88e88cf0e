"""From the rows of a file's links to Links with distinct ids, and the doubts that those rows raise."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cutproof.errors import InputError, listed, located, quoted
from cutproof.model.building.rows import LinkRow
from cutproof.model.elements import Attributes, Link, Node, Point, fresh_id
from cutproof.model.features.names import resolve
from cutproof.model.geography import routes
from cutproof.model.values import field_values, fields
from cutproof.model.values.element_values import Parsed
from cutproof.model.values.field_values import clean_id
from cutproof.presentation.text import counted

Ends = tuple[str, str]
_TOO_SHORT = 0.5
_TOO_LONG = 20
"""Times the drawn route. Fibre is longer than a rough drawing, but metres or miles taken for km are outside this."""
_SHORTEST_ROUTE_KM = 1
"""A shorter drawing is within one site, and says nothing of the length."""


def link_ends(rows: Sequence[LinkRow], ids: Mapping[str, str]) -> list[Ends]:
    """Return the ids of each link's two nodes. `ids` gives them by key."""

    def looked_up(key: str, place: str) -> str:
        with located(place):
            return resolve("node", key, ids)

    # Nearly every key is there as it stands, and that look-up is much the quicker.
    return [
        (ids.get(source) or looked_up(source, place), ids.get(target) or looked_up(target, place))
        for source, target, _, place in rows
    ]


def link_ids(rows: Sequence[LinkRow], ends: Sequence[Ends], *, strict: bool) -> list[str]:
    """Return each link's id: its own, or else one made of its ends.

    With `strict`, as for a table, two rows may share an id only as the two directions of one circuit. Otherwise an id
    that is repeated is taken for a mere label.
    """
    given = [clean_id(row.values["id"]) if "id" in row.values else "" for row in rows]
    uses = Counter(given)
    taken = {name for name, count in uses.items() if count == 1 and name}
    tried = Counter[str]()
    first_use: dict[str, tuple[Ends, str]] = {}
    names = []
    for name, (source, target), row in zip(given, ends, rows, strict=True):
        is_repeated = uses[name] > 1
        if not name or (is_repeated and not strict):
            name = fresh_id(f"{source}--{target}", taken, tried)
        elif is_repeated:
            if name in first_use:
                first_ends, first_place = first_use[name]
                if uses[name] > 2 or first_ends != (target, source):
                    cause = f"link {quoted(name)} is already defined at {first_place}"
                    raise InputError(cause, row.place, "Give each link its own id.")
                name = fresh_id(name, taken, tried)
            first_use[name] = ((source, target), row.place)
            taken.add(name)
        names.append(name)
    return names


def make_link(values: Parsed, nodes: Mapping[str, Node], place: str) -> Link:
    """Return the link with these values, which include its id and its ends."""
    if mirrored := {name: values[name] for name in fields.MIRRORED if name in values}:
        values["attributes"] = Attributes(values.get("attributes", {}) | mirrored)
    link = Link(**values)
    if "added" in values or "reverse_id" in values:
        with located(place):
            added = field_values.flag(values.get("added", False))
        link = replace(link, added=added, reverse_id=clean_id(values.get("reverse_id", "")) or None)
    if link.route:
        link = _along_its_route(link, nodes[link.source], nodes[link.target], place)
    return link


def _along_its_route(link: Link, source: Node, target: Node, place: str) -> Link:
    """Return the link with its route running from its source, and with that route's length if it states none."""
    geographic = source.x is None or source.lon is not None
    with located(place):
        drawn_length = routes.route_length(link.route, geographic)
    route = routes.oriented(link.route, _position(source), _position(target), geographic)
    return replace(link, route=route, length=drawn_length if link.length is None else link.length)


def _position(node: Node) -> Point | None:
    x, y = (node.x, node.y) if node.lon is None else (node.lon, node.lat)
    return None if x is None or y is None else (x, y)


def planned_link(row: LinkRow, ids: Mapping[str, str], nodes: Mapping[str, Node]) -> Link:
    """Return a planned link. Its risk groups stay with it as an attribute, for when it is offered as a candidate."""
    values = row.values
    if groups := field_values.id_list(values.pop("risk_groups", None), {}):
        values["attributes"] = Attributes(values["attributes"] | {"risk_groups": "; ".join(groups)})
    values["source"] = ids[row.source]
    values["target"] = ids[row.target]
    values["id"] = clean_id(values.get("id", "")) or f"{values['source']}--{values['target']}"
    return make_link(values, nodes, row.place)


def doubt_repeats(rows: Sequence[LinkRow], ends: Sequence[Ends]) -> list[str]:
    """Return a warning if some rows are the same as the last one between their ends."""
    if len(set(ends)) == len(ends):
        return []
    last: dict[Ends, Parsed] = {}
    repeats = []
    for pair, row in zip(ends, rows, strict=True):
        if last.get(pair) == row.values:
            repeats.append(row.place)
        last[pair] = row.values
    if not repeats:
        return []
    return [
        f"These rows repeat an earlier one exactly, and were read as parallel links: {listed(repeats)}. "
        "If they are duplicates, delete them."
    ]


def doubt_lengths(links: Sequence[Link]) -> list[str]:
    """Return a warning if some links on the globe state a length that is far from that of their routes."""
    odd = []
    for link in links:
        if not link.route:
            continue
        drawn = routes.route_length(link.route, geographic=True)
        if link.length is None or drawn <= _SHORTEST_ROUTE_KM:
            continue
        if not _TOO_SHORT * drawn <= link.length <= _TOO_LONG * drawn:
            odd.append(f"{link.label} ({link.length:,.6g} km against {drawn:,.4g})")
    if not odd:
        return []
    return [
        f"The stated length of {counted(len(odd), 'link')} is far from that of the drawn route, and is used: "
        f"{listed(odd, 3)}. Is it in metres or another unit?"
    ]
