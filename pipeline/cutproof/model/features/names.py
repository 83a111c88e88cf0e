"""The names by which a table's rows refer to nodes and links."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cutproof.errors import InputError, quoted, unknown
from cutproof.model.elements import Demand, Link
from cutproof.model.values.field_values import clean_id


@dataclass(frozen=True)
class Names:
    """`nodes` gives the id that each name stands for, as a file may call its nodes by number.

    `other_ends` are the further ends that a demand can have, such as exits. `left_out` has the ids of the links that
    the file lists and the network lacks. A table's reader appends its warnings to `notes`.
    """

    nodes: Mapping[str, str]
    other_ends: Iterable[str]
    all_links: Sequence[Link]
    left_out: Sequence[str]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def ends(self) -> Mapping[str, str]:
        """The id that each name of a node, or of another end, stands for."""
        return {**self.nodes, **{name: name for name in self.other_ends if name not in self.nodes}}

    @cached_property
    def links(self) -> Mapping[str, str]:
        """The id that each name of a link stands for. The id of its reverse direction names it too."""
        by_reverse_id = {link.reverse_id: link.id for link in self.all_links if link.reverse_id}
        return by_reverse_id | {link.id: link.id for link in self.all_links}


def resolve(kind: str, name: object, ids: Mapping[str, str]) -> str:
    """Return the id that a name in a file stands for."""
    if name is None:
        raise InputError(f"a {kind} is missing", fix="Give both a source and a target.")
    key = clean_id(name)
    # A spreadsheet turns the id 12 into 12.0.
    found = ids.get(key) or ids.get(key.removesuffix(".0"))
    if found is None:
        raise unknown(kind, key, ids)
    return found


def require_known(kind: str, names: Iterable[str], index: Mapping[str, object]) -> None:
    """Raise InputError for the first of these names that the index lacks."""
    for name in names:
        if name not in index:
            raise unknown(kind, name, index)


def require_distinct(kind: str, ids: Sequence[str]) -> None:
    """Raise InputError if an id is repeated."""
    if len(set(ids)) < len(ids):
        repeated, _ = Counter(ids).most_common(1)[0]
        raise InputError(f"two {kind}s have the id {quoted(repeated)}")


def require_two_ends(pairs: Iterable[Link | Demand]) -> None:
    """Raise InputError for a link or a demand from a node to itself."""
    for pair in pairs:
        if pair.source == pair.target:
            raise InputError(f"a link or demand joins {quoted(pair.source)} to itself")
