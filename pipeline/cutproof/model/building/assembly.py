"""Turns records into a network's elements, so that every format treats ids, units and faults alike."""

from __future__ import annotations

import json
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.building import selection
from cutproof.model.building.directions import settle_directions
from cutproof.model.elements import Attributes, Link, Node, Point, fresh_id
from cutproof.model.features import TABLES
from cutproof.model.features.names import Names, resolve
from cutproof.model.geography import routes
from cutproof.model.tables import as_arguments, other_ends
from cutproof.model.values import element_values, field_values, fields
from cutproof.model.values.element_values import Parsed, Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed
from cutproof.presentation.text import counted

_PLACEHOLDERS = {"tbd", "tbc", "tba", "n/a", "#n/a", "?", "??", "???", "-", "--", "–", "—", "unknown"}
"""What people write for an end that is not settled. NA, NO and None are real names."""


_ABSENT = ("planned", "out of service")
_TOO_LONG, _TOO_SHORT = 20, 0.5
"""Times the drawn route. Fibre is longer than a rough drawing, but metres or miles taken for km are outside this."""


class _Row(NamedTuple):
    source: str
    target: str
    values: Parsed
    place: str


class Assembly:
    """Collects elements in any order. `place` is where an element stands in its file."""

    def __init__(
        self,
        both_directions: str = "auto",
        *,
        where: selection.Where | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self.name = ""
        self.both_directions = both_directions
        self._where = where or {}
        self._renamed = {squeezed(header): field for field, header in (columns or {}).items()}
        self.renamed_any = False
        """Whether `columns` has given some attribute to a field."""
        self._nodes: dict[str, tuple[str, Parsed, str]] = {}
        self._links: list[_Row] = []
        self._records: dict[str, list[Record]] = {name: [] for name in TABLES}
        self._notes: list[str] = []
        self._positions: dict[str, tuple[Point, str]] = {}
        self._strict_ids = self._by_label = False

    @property
    def has_nodes(self) -> bool:
        """Whether any node has been added. If none is, the links' ends are the nodes."""
        return bool(self._nodes)

    def expect(self, *, nodes: int = 0, links: int = 0) -> None:
        """Refuse a file that has more elements than the limits allow, before time goes into parsing them."""
        enforce(nodes, LIMITS.nodes, "nodes")
        enforce(links, LIMITS.links, "links")

    def _parse(self, kind: str, attributes: Mapping[Any, Any], place: str) -> Parsed:
        if isinstance(attributes, Parsed):
            return attributes
        if self._renamed:
            named = {key: self._renamed.get(squeezed(str(key))) for key in attributes}
            moved = {name: attributes[key] for key, name in named.items() if name in fields.FIELDS[kind]}
            self.renamed_any |= bool(moved)
            attributes = {key: attributes[key] for key, name in named.items() if name not in moved} | moved
        with located(place):
            return element_values.parse(kind, attributes)

    def add_node(self, key: object, attributes: Mapping[Any, Any], place: str, label: object = None) -> None:
        """Links refer to the node by `key`. Its id is its `label`, made distinct, or else the key."""
        name = "" if key is None else clean_id(key)
        if not name:
            raise InputError("a node has no id", place)
        if name in self._nodes:
            cause = f"node {quoted(name)} is already defined at {self._nodes[name][2]}"
            raise InputError(cause, place, "Rename or delete one of them.")
        enforce(len(self._nodes) + 1, LIMITS.nodes, "nodes", place)
        shown = "" if label is None else clean_id(label)
        values = self._parse("nodes", attributes, place)
        if extra := values.get("attributes"):
            # A `label` or `name` that became the id says nothing more.
            repeats = [key for key, value in extra.items() if value in (name, shown) and fields.recognise("nodes", key)]
            values["attributes"] = Attributes({key: value for key, value in extra.items() if key not in repeats})
        self._nodes[name] = (shown or name, values, place)

    def add_link(self, source: object, target: object, attributes: Mapping[Any, Any], place: str) -> None:
        enforce(len(self._links) + 1, LIMITS.links, "links", place)
        values = self._parse("links", attributes, place)
        source, target = (
            values.get(key) if end is None else end for key, end in (("source", source), ("target", target))
        )
        if source is None or target is None:
            raise InputError("a node is missing", place, "Give both a source and a target.")
        self._links.append(_Row(clean_id(source), clean_id(target), values, place))

    def add_demand(self, source: object, target: object, volume: object, place: str) -> None:
        enforce(len(self._records["demands"]) + 1, LIMITS.demands, "demands", place)
        self._records["demands"].append(({"source": source, "target": target, "volume": volume}, place))

    def add_graph_attributes(self, attributes: Mapping[Any, Any], place: str, *, by_label: bool = False) -> None:
        """Take `demands`, `risk_groups` and any other table: lists of records, or the same as JSON text.

        They name nodes by key, or with `by_label` by the ids that the network ends up with.
        """
        self._by_label = by_label
        for kind, records in self._records.items():
            found = attributes.get(kind) or []
            try:
                found = json.loads(found) if isinstance(found, str) else found
                if kind == "demands" and isinstance(found, Mapping):
                    found = [{"source": a, "target": b, "volume": v} for a in found for b, v in found[a].items()]
                records += [(dict(record.items()), place) for record in found]
            except (AttributeError, RecursionError, TypeError, ValueError):
                if not TABLES[kind].later:
                    raise InputError(f"the {kind} are not a list of records", place) from None
                self._notes.append(f"{place}: `{kind}` is not a list of records, and is left out.")

    def add_records(self, kind: str, records: Any) -> None:
        """Add rows of `nodes`, `links` or a table such as `demands`, each with its place."""
        self._strict_ids = True
        for values, place in records:
            if kind == "nodes":
                self.add_node(values.get("id"), values, place)
            elif kind == "links" and type(values) is Parsed:
                self._links.append(_Row(values["source"], values["target"], values, place))
                if "ends_at" in values:
                    self._place_ends(self._links[-1])
            elif kind == "links":
                self.add_link(values.get("source"), values.get("target"), values, place)
            else:
                self._records[kind].append((values, place))

    def _place_ends(self, row: _Row) -> None:
        """Take the positions that a links table gives for its ends."""
        for key, (lon, lat) in zip(row[:2], row.values.pop("ends_at"), strict=True):
            if lon is not None and lat is not None:
                first, place = self._positions.setdefault(key, (point := (float(lon), float(lat)), row.place))
                if routes.distance(first, point, geographic=True) > 1:
                    self._notes.append(f"{row.place}: {key} stands elsewhere at {place}, and that position is used.")

    def _keys(self, rows: Iterable[_Row] | None = None) -> dict[str, str]:
        ends = (end for row in (self._links if rows is None else rows) for end in row[:2])
        return {key: key for key in self._nodes or ends if key}

    def assemble(self) -> dict[str, Any]:
        """The arguments of the Network."""
        rows, planned, left_out = self._select(self._settled_rows())
        if self._nodes:
            self._drop_idle_nodes(rows)
        else:
            keys = self._keys(rows)
            self.expect(nodes=len(keys))
            self._nodes = {key: (key, Parsed(), "") for key in keys}
        ids = self._node_ids()
        nodes = self._make_nodes(ids)
        planned = [row for row in planned if row.source in ids and row.target in ids and row.source != row.target]
        links = self._make_links(rows, ids, nodes)
        self._doubt_lengths(links, any(node.x is not None for node in nodes.values()))
        links = settle_directions(links, self.both_directions, self._notes)
        tables = self._read_tables(ids, list(nodes.values()), links, left_out)
        return {
            "nodes": tuple(nodes.values()),
            "links": tuple(links),
            **tables,
            "planned": tuple(self._planned(row, ids, nodes) for row in planned),
            "left_out": tuple(left_out),
            "name": self.name,
            "warnings": tuple(self._notes),
        }

    def _read_tables(
        self, ids: Mapping[str, str], nodes: list[Node], links: list[Link], left_out: list[str]
    ) -> dict[str, Any]:
        """Return the arguments of the Network that hold its tables."""
        node_names = {name: name for name in ids.values()} if self._by_label else ids
        names = Names(node_names, other_ends(nodes), links, left_out, self._notes)
        update: dict[str, Any] = {}
        for kind, records in self._records.items():
            if records:
                update |= TABLES[kind].read(records, names, ())
        return as_arguments(update, {})

    def _settled_rows(self) -> list[_Row]:
        """The links, without those that have a placeholder for an end."""
        vague = {end for end in self._ends() if (not end or end.lower() in _PLACEHOLDERS) and end not in self._nodes}
        if not vague:
            return self._links
        places = [row.place for row in self._links if row.source in vague or row.target in vague]
        self._notes.append(
            f"Left out {counted(len(places), 'link')} with {listed(map(quoted, sorted(vague)))} for an end, "
            f"which is no site: {listed(places, 20)}. If it is one, list it in a nodes table."
        )
        return [row for row in self._links if row.source not in vague and row.target not in vague]

    def _ends(self) -> set[str]:
        return {row.source for row in self._links} | {row.target for row in self._links}

    def _select(self, rows: list[_Row]) -> tuple[list[_Row], list[_Row], list[str]]:
        """The links that count, the planned ones, and the ids of all that are left out."""
        if not self._where and rows is self._links and not any("attributes" in row.values for row in rows):
            return rows, [], []
        if not all(wanted := selection.matching("links", [row.values for row in rows], self._where)):
            if not any(wanted):
                raise InputError(f"no link matches `where`: {dict(self._where)}", fix="Check the spelling.")
            self._notes.append(f"Left out {counted(wanted.count(False), 'link')} that `where` does not match.")
        kept, planned = [], []
        others: dict[tuple[selection.Standing, str], list[str]] = defaultdict(list)
        for row in (row for row, keep in zip(rows, wanted, strict=True) if keep):
            status, standing = self._status(row.values)
            if standing != "in service":
                others[standing, status].append(row.place)
            if standing in ("in service", "unknown"):
                kept.append(row)
            elif standing == "planned":
                planned.append(row)
        for (standing, status), places in others.items():
            some = f"{counted(len(places), 'link')} with the status {quoted(status)} ({listed(places, 5)})"
            offer = " `candidates: planned` offers them to a design." * (standing == "planned")
            self._notes.append(
                f"Counted as in service, as the status is not a known one: {some}. `where` picks rows by status."
                if standing == "unknown"
                else f"Left out {some}.{offer} To count them, set `where: {{status: any}}` or --where status=any."
            )
        if rows and not kept and not self._nodes:
            raise InputError("no link is in service", fix="To read them all, set `where: {status: any}`.")
        staying = set(map(id, kept))
        gone = (row.values.get("id") for row in self._links if id(row) not in staying)
        return kept, planned, [clean_id(name) for name in gone if name is not None]

    def _status(self, values: Parsed) -> tuple[str, selection.Standing]:
        # A design's own links count, whatever their status was as candidates.
        if "attributes" not in values or values.get("added") or any(map(selection.is_status, self._where)):
            return "", "in service"
        return selection.status_of(values)

    def _drop_idle_nodes(self, rows: list[_Row]) -> None:
        """A site that is not in service is left out if only links that are left out reach it."""
        absent = [key for key, (_, values, _) in self._nodes.items() if self._status(values)[1] in _ABSENT]
        if not absent:
            return
        used = {end for row in rows for end in row[:2]}
        used |= {clean_id(values.get(end)) for values, _ in self._records["demands"] for end in ("source", "target")}
        idle = [key for key in absent if key not in used] if len(rows) < len(self._links) else []
        if staying := [self._nodes[key][0] for key in absent if key not in idle]:
            self._notes.append(f"Marked as not in service, and counted all the same: {listed(staying)}.")
        if idle:
            names = listed(self._nodes.pop(key)[0] for key in idle)
            self._notes.append(f"Left out {counted(len(idle), 'node')} not in service: {names}.")

    def _join_groups(self, values: Parsed, members: dict[str, list[str]], place: str) -> None:
        for group in field_values.id_list(values.pop("risk_groups"), {}):
            self._records["risk_groups"].append(({"id": group, **members}, place))

    def _node_ids(self) -> dict[str, str]:
        labels = Counter(label for label, _, _ in self._nodes.values())
        taken, tried = {label for label, count in labels.items() if count == 1}, Counter[str]()
        ids = {
            key: label if labels[label] == 1 else fresh_id(f"{label} ({key})", taken, tried)
            for key, (label, _, _) in self._nodes.items()
        }
        if repeated := [quoted(label) for label, count in labels.items() if count > 1]:
            self._notes.append(f"Several nodes share a label, so each has its own key added: {listed(repeated)}.")
        alike = defaultdict(list)
        for name in ids.values():
            alike["".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")].append(name)
        if twins := [" / ".join(map(quoted, names[:4])) for names in alike.values() if len(names) > 1]:
            self._notes.append(
                f"These ids differ only in case, spacing or final punctuation, and are separate nodes: {listed(twins)}."
            )
        return ids

    def _make_nodes(self, ids: Mapping[str, str]) -> dict[str, Node]:
        nodes, nowhere = {}, []
        for key, (_, values, place) in self._nodes.items():
            if "risk_groups" in values:
                self._join_groups(values, {"nodes": [ids[key] if self._by_label else key]}, place)
            if key in self._positions and "lon" not in values and "x" not in values:
                (values["lon"], values["lat"]), place = self._positions[key]
            values["id"] = ids[key]
            node = nodes[ids[key]] = Node(**values)
            if node.lon == 0 and node.lat == 0:
                nowhere.append(f"{node.id} ({place})")
        if nowhere:
            self._notes.append(
                f"At latitude 0, longitude 0, which is at sea and often stands for unknown: {listed(nowhere, 20)}. "
                "Distances are measured from there; leave the coordinates empty if they are unknown."
            )
        return nodes

    def _link_ids(self, rows: list[_Row], ends: list[tuple[str, str]]) -> list[str]:
        given = [clean_id(row.values["id"]) if "id" in row.values else "" for row in rows]
        uses = Counter(given)
        taken, tried = {name for name, count in uses.items() if count == 1 and name}, Counter[str]()
        first: dict[str, tuple[str, str, str]] = {}
        names = []
        for name, (a, b), row in zip(given, ends, rows, strict=True):
            if name and uses[name] > 1 and self._strict_ids:
                # One circuit's two directions may share its id.
                if name in first and (uses[name] > 2 or first[name][:2] != (b, a)):
                    cause = f"link {quoted(name)} is already defined at {first[name][2]}"
                    raise InputError(cause, row.place, "Give each link its own id.")
                name = fresh_id(name, taken, tried) if name in first else name
                first[name] = (a, b, row.place)
                taken.add(name)
            elif not name or uses[name] > 1:
                name = fresh_id(f"{a}--{b}", taken, tried)
            names.append(name)
        return names

    def _make_links(self, rows: list[_Row], ids: Mapping[str, str], nodes: Mapping[str, Node]) -> list[Link]:
        def end(name: str, place: str) -> str:
            with located(place):
                return resolve("node", name, ids)

        ends = [(ids.get(a) or end(a, place), ids.get(b) or end(b, place)) for a, b, _, place in rows]
        self._note_repeats(rows, ends)
        links, loops = [], []
        for name, (a, b), (_, _, values, place) in zip(self._link_ids(rows, ends), ends, rows, strict=True):
            if a == b:
                loops.append(quoted(a))
                continue
            if "risk_groups" in values:
                self._join_groups(values, {"links": [name]}, place)
            values["id"], values["source"], values["target"] = name, a, b
            links.append(_link(values, nodes, place))
        if loops:
            self._notes.append(f"Dropped {counted(len(loops), 'self-loop')}, at {listed(dict.fromkeys(loops))}.")
        return links

    def _doubt_lengths(self, links: list[Link], planar: bool) -> None:
        drawn = ((link, routes.route_length(link.route, True)) for link in links if link.route and not planar)
        odd = [
            f"{link.label} ({link.length:,.6g} km against {length:,.4g})"
            for link, length in drawn
            if link.length is not None and length > 1 and not _TOO_SHORT * length <= link.length <= _TOO_LONG * length
        ]
        if odd:
            self._notes.append(
                f"The stated length of {counted(len(odd), 'link')} is far from that of the drawn route, and is used: "
                f"{listed(odd, 3)}. Is it in metres or another unit?"
            )

    def _note_repeats(self, rows: list[_Row], ends: list[tuple[str, str]]) -> None:
        if self.both_directions == "keep" or len(set(ends)) == len(ends):
            return
        last: dict[tuple[str, str], Parsed] = {}
        repeats = []
        for pair, row in zip(ends, rows, strict=True):
            if last.get(pair) == row.values:
                repeats.append(row.place)
            last[pair] = row.values
        if repeats:
            self._notes.append(
                f"These rows repeat an earlier one exactly, and were read as parallel links: {listed(repeats)}. "
                "If they are duplicates, delete them."
            )

    def _planned(self, row: _Row, ids: Mapping[str, str], nodes: Mapping[str, Node]) -> Link:
        """Its risk groups stay with it as an attribute, for when it is offered as a candidate."""
        a, b, values = ids[row.source], ids[row.target], row.values
        if groups := field_values.id_list(values.pop("risk_groups", None), {}):
            values["attributes"] = Attributes(values["attributes"] | {"risk_groups": "; ".join(groups)})
        values.update(id=clean_id(values.get("id", "")) or f"{a}--{b}", source=a, target=b)
        return _link(values, nodes, row.place)


def _position(node: Node) -> Point | None:
    x, y = (node.x, node.y) if node.lon is None else (node.lon, node.lat)
    return None if x is None or y is None else (x, y)


def _link(values: Parsed, nodes: Mapping[str, Node], place: str) -> Link:
    if mirrored := {name: values[name] for name in fields.MIRRORED if name in values}:
        values["attributes"] = Attributes(values.get("attributes", {}) | mirrored)
    link = Link(**values)
    if "added" in values or "reverse_id" in values:
        with located(place):
            added = field_values.flag(values.get("added", False))
        link = replace(link, added=added, reverse_id=clean_id(values.get("reverse_id", "")) or None)
    if link.route:
        source, target = nodes[link.source], nodes[link.target]
        geographic = source.x is None or source.lon is not None
        with located(place):
            drawn = routes.route_length(link.route, geographic)
        route = routes.oriented(link.route, _position(source), _position(target), geographic)
        link = replace(link, route=route, length=drawn if link.length is None else link.length)
    return link
