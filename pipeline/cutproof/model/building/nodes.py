"""From the rows of a file's nodes to Nodes with distinct ids."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from cutproof.errors import listed, quoted
from cutproof.model.building.rows import NodeRow
from cutproof.model.elements import Node, Point, fresh_id


def node_ids(rows: Mapping[str, NodeRow], notes: list[str]) -> dict[str, str]:
    """Return each node's id, by its key. That is its label, with the key added where several share one."""
    uses = Counter(row.label for row in rows.values())
    taken = {label for label, count in uses.items() if count == 1}
    tried = Counter[str]()
    ids = {}
    for key, row in rows.items():
        ids[key] = row.label if uses[row.label] == 1 else fresh_id(f"{row.label} ({key})", taken, tried)
    if repeated := [quoted(label) for label, count in uses.items() if count > 1]:
        notes.append(f"Several nodes share a label, so each has its own key added: {listed(repeated)}.")
    if twins := _near_twins(ids.values()):
        notes.append(
            f"These ids differ only in case, spacing or final punctuation, and are separate nodes: {listed(twins)}."
        )
    return ids


def _near_twins(ids: Iterable[str]) -> list[str]:
    """Return a phrase for each set of ids that are likely to be one name, typed in several ways."""
    alike = defaultdict(list)
    for name in ids:
        folded = unicodedata.normalize("NFKC", name).casefold()
        alike["".join(folded.split()).rstrip(".,;")].append(name)
    return [" / ".join(map(quoted, names[:4])) for names in alike.values() if len(names) > 1]


def make_nodes(
    rows: Mapping[str, NodeRow], ids: Mapping[str, str], positions: Mapping[str, tuple[Point, str]], notes: list[str]
) -> dict[str, Node]:
    """Return the nodes by id. One with no coordinates takes its entry in `positions`: a point and where it is given."""
    nodes = {}
    at_null_island = []
    for key, (_, values, place) in rows.items():
        if key in positions and "lon" not in values and "x" not in values:
            point, place = positions[key]
            values["lon"], values["lat"] = point
        values["id"] = ids[key]
        node = Node(**values)
        nodes[node.id] = node
        if node.lon == 0 and node.lat == 0:
            at_null_island.append(f"{node.id} ({place})")
    if at_null_island:
        notes.append(
            f"At latitude 0, longitude 0, which is at sea and often stands for unknown: {listed(at_null_island, 20)}. "
            "Distances are measured from there; leave the coordinates empty if they are unknown."
        )
    return nodes
