"""A file's nodes and links as they wait in the builder, parsed and not yet checked against each other."""

from typing import NamedTuple

from cutproof.model.values.element_values import Parsed, Record
from cutproof.model.values.field_values import id_list


class NodeRow(NamedTuple):
    """`label` is the id that the node should get. Links refer to it by its key, which may be another name."""

    label: str
    values: Parsed
    place: str


class LinkRow(NamedTuple):
    """`source` and `target` are the keys of two nodes."""

    source: str
    target: str
    values: Parsed
    place: str


def group_records(values: Parsed, members: dict[str, list[str]], place: str) -> list[Record]:
    """Take the risk groups out of a row's values, and return a record of the risk groups table for each."""
    return [({"id": group, **members}, place) for group in id_list(values.pop("risk_groups"), {})]
