"""The builder that every format feeds, so that all of them treat ids, units and faults alike."""

from __future__ import annotations

import json
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model import fields
from cutproof.model.attachments import node_ids, resolve, with_demands, with_risk_groups
from cutproof.model.directions import listed_both_ways, merge_directions
from cutproof.model.fields import clean_id
from cutproof.model.network import Link, Network, Node, fresh_id
from cutproof.reading import tables
from cutproof.reading.files import InputFile
from cutproof.reading.sheets import delimited, workbook
from cutproof.reading.tables import Record


class NetworkBuilder:
    """Collects a file's elements in any order; `build` checks them and makes the Network.

    Attributes go by any of their usual names and may carry units. `place` is where the element
    stands in the file. If no node is added, the links' ends are the nodes.

    >>> builder = NetworkBuilder()
    >>> builder.add_link("A", "B", {"Bandwidth": "10G"}, "example:1")
    >>> builder.build().links[0].capacity
    10000.0
    """

    def __init__(self, both_directions: str = "auto") -> None:
        self.name = ""
        self.both_directions = both_directions
        self._nodes: dict[str, tuple[str, dict[str, Any], str]] = {}
        self._links: list[tuple[object, object, dict[str, Any], str]] = []
        self._demands: list[Record] = []
        self._groups: list[Record] = []
        self._strict_ids = self._by_label = False

    def add_node(self, key: object, attributes: Mapping[Any, Any], place: str, label: object = None) -> None:
        """Links refer to the node by `key`. Its id is its `label`, made distinct, or else the key."""
        name = "" if key is None else clean_id(key)
        with located(place):
            if not name:
                raise InputError("a node has no id")
            if name in self._nodes:
                cause = f"node {quoted(name)} is already defined at {self._nodes[name][2]}"
                raise InputError(cause, fix="Rename or delete one of them.")
            enforce(len(self._nodes) + 1, LIMITS.nodes, "nodes")
            shown = "" if label is None else clean_id(label)
            self._nodes[name] = (shown or name, fields.parse("nodes", attributes), place)

    def add_link(self, source: object, target: object, attributes: Mapping[Any, Any], place: str) -> None:
        with located(place):
            enforce(len(self._links) + 1, LIMITS.links, "links")
            self._links.append((source, target, fields.parse("links", attributes), place))

    def add_demand(self, source: object, target: object, volume: object, place: str) -> None:
        enforce(len(self._demands) + 1, LIMITS.demands, "demands", place)
        self._demands.append(({"source": source, "target": target, "volume": volume}, place))

    def add_graph_attributes(self, attributes: Mapping[Any, Any], place: str, *, by_label: bool = False) -> None:
        """Take `demands` and `risk_groups`: lists of records, or the same as JSON text.

        They name nodes by key, or with `by_label` by the ids that the network ends up with.
        """
        self._by_label = by_label
        for kind, records in (("demands", self._demands), ("risk_groups", self._groups)):
            found = attributes.get(kind) or []
            try:
                found = json.loads(found) if isinstance(found, str) else found
                if kind == "demands" and isinstance(found, Mapping):
                    found = [{"source": a, "target": b, "volume": v} for a in found for b, v in found[a].items()]
                records += [(dict(record.items()), place) for record in found]
            except (AttributeError, RecursionError, TypeError, ValueError):
                raise InputError(f"the {kind} are not a list of records", place) from None

    def add_records(self, kind: str, records: Any) -> None:
        """Add rows of `nodes`, `links`, `demands` or `risk_groups`, each with its place."""
        self._strict_ids = True
        for values, place in records:
            if kind == "nodes":
                self.add_node(values.get("id"), values, place)
            elif kind == "links":
                self.add_link(values.get("source"), values.get("target"), values, place)
            else:
                (self._demands if kind == "demands" else self._groups).append((values, place))

    def add_tables(self, file: InputFile) -> None:
        """Read a workbook, or a links table with the companion files that stand beside it."""
        if not file.is_workbook:
            sheets = delimited(file)
            points = not tables.has_header(file, sheets, "links") and tables.has_coordinates(file, sheets)
            kind = "nodes" if points else "links"
            self.add_records(kind, tables.read_sheets(file, sheets, kind))
            for kind in ("nodes", "demands", "risk_groups"):
                if not (points and kind == "nodes") and (companion := file.companion(kind)):
                    self.add_records(kind, tables.read_table(companion, kind, self._keys()))
            return
        for kind, sheet in tables.network_sheets(file, workbook(file)):
            self.add_records(kind, tables.read_sheets(file, [sheet], kind, self._keys()))

    def _keys(self) -> dict[str, str]:
        ends = (clean_id(end) for link in self._links for end in link[:2] if end is not None)
        return {key: key for key in self._nodes or ends if key}

    def build(self) -> Network:
        notes: list[str] = []
        if not self._nodes:
            for key in self._keys():
                self.add_node(key, {}, "")
        ids = self._node_ids(notes)
        nodes = []
        for key, (_, values, place) in self._nodes.items():
            self._join_groups(values, {"nodes": [ids[key] if self._by_label else key]}, place)
            values["id"] = ids[key]
            nodes.append(Node(**values))
        network = Network(tuple(nodes), tuple(self._make_links(ids, notes)), name=self.name, warnings=tuple(notes))
        ids = node_ids(network) if self._by_label else ids
        if self._demands:
            network = with_demands(network, self._demands, ids)
        return with_risk_groups(network, self._groups, ids) if self._groups else network

    def _join_groups(self, values: dict[str, Any], members: dict[str, list[str]], place: str) -> None:
        for group in fields.id_list(values.pop("risk_groups"), {}) if "risk_groups" in values else ():
            self._groups.append(({"id": group, **members}, place))

    def _node_ids(self, notes: list[str]) -> dict[str, str]:
        labels = Counter(label for label, _, _ in self._nodes.values())
        taken, tried = {label for label, count in labels.items() if count == 1}, Counter[str]()
        ids = {
            key: label if labels[label] == 1 else fresh_id(f"{label} ({key})", taken, tried)
            for key, (label, _, _) in self._nodes.items()
        }
        if repeated := [quoted(label) for label, count in labels.items() if count > 1]:
            notes.append(f"Several nodes share a label, so each has its own key added: {listed(repeated)}.")
        alike = defaultdict(list)
        for name in ids.values():
            alike["".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")].append(quoted(name))
        if twins := [" / ".join(names[:4]) for names in alike.values() if len(names) > 1]:
            notes.append(
                f"These ids differ only in case, spacing or final punctuation, and are separate nodes: {listed(twins)}."
            )
        return ids

    def _make_links(self, ids: Mapping[str, str], notes: list[str]) -> list[Link]:
        given = Counter(clean_id(values["id"]) for _, _, values, _ in self._links if "id" in values)
        taken, tried = {name for name, count in given.items() if count == 1}, Counter[str]()
        links, loops = [], []
        first: dict[str, tuple[str, str, str]] = {}
        for source, target, values, place in self._links:
            with located(place):
                a, b = resolve("node", source, ids), resolve("node", target, ids)
                name = clean_id(values.get("id", ""))
                if given[name] > 1 and self._strict_ids:
                    # One circuit's two directions may share its id.
                    if name in first and (given[name] > 2 or first[name][:2] != (b, a)):
                        cause = f"link {quoted(name)} is already defined at {first[name][2]}"
                        raise InputError(cause, fix="Give each link its own id.")
                    name = fresh_id(name, taken, tried) if name in first else name
                    first[name] = (a, b, place)
                    taken.add(name)
                elif not name or given[name] > 1:
                    name = fresh_id(f"{a}--{b}", taken, tried)
                if a == b:
                    loops.append(quoted(a))
                    continue
                self._join_groups(values, {"links": [name]}, place)
                values.update(id=name, source=a, target=b)
                link = Link(**values)
                if "added" in values or "reverse_id" in values:
                    reverse = clean_id(values.get("reverse_id", "")) or None
                    link = replace(link, added=fields.flag(values.get("added", False)), reverse_id=reverse)
                links.append(link)
        if loops:
            notes.append(f"Dropped {len(loops)} self-loop{'s' * (len(loops) > 1)}, at {listed(dict.fromkeys(loops))}.")
        return self._settle_directions(links, notes)

    def _settle_directions(self, links: list[Link], notes: list[str]) -> list[Link]:
        if self.both_directions == "keep":
            return links
        merged = merge_directions(links)
        if self.both_directions == "merge":
            return merged
        if listed_both_ways(links):
            notes.append(
                f"Every link is listed once per direction, so {len(links)} entries were read as {len(merged)} "
                "links. If they are parallel links, set `both_directions: keep` or --both-directions keep."
            )
            return merged
        if (paired := 2 * (len(links) - len(merged))) > 0.8 * len(links):
            notes.append(
                f"{paired} of {len(links)} entries have a twin in the other direction, and were read as parallel "
                "links. If each pair is one link, set `both_directions: merge` or --both-directions merge."
            )
        return links
