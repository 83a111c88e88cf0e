"""Leaves out the links and nodes that are not in service, or that `where` does not pick, and says so."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from cutproof.errors import InputError, listed, quoted
from cutproof.model.building import selection
from cutproof.model.building.rows import LinkRow, NodeRow
from cutproof.model.building.selection import Standing, Where
from cutproof.model.values.element_values import Parsed
from cutproof.model.values.field_values import clean_id
from cutproof.presentation.text import counted

_PLACEHOLDERS = {"tbd", "tbc", "tba", "n/a", "#n/a", "?", "??", "???", "-", "--", "–", "—", "unknown"}
"""What people write for an end that is not settled. NA, NO and None are real names."""


class Picked(NamedTuple):
    """The links that count, the planned ones, and the ids of all that are left out."""

    kept: list[LinkRow]
    planned: list[LinkRow]
    left_out: list[str]


def pick_links(links: list[LinkRow], nodes: Collection[str], where: Where, notes: list[str]) -> Picked:
    """Return the links by whether they count. `nodes` are the keys of the nodes that the file lists."""
    settled = _with_both_ends(links, nodes, notes)
    # A status is an attribute, so most large files need no further look.
    if not where and settled is links and not any("attributes" in row.values for row in links):
        return Picked(links, [], [])
    kept, planned = _by_status(_matching(settled, where, notes), where, notes)
    if settled and not kept and not nodes:
        raise InputError("no link is in service", fix="To read them all, set `where: {status: any}`.")
    staying = set(map(id, kept))
    left_out = [row.values.get("id") for row in links if id(row) not in staying]
    return Picked(kept, planned, [clean_id(name) for name in left_out if name is not None])


def _with_both_ends(links: list[LinkRow], nodes: Collection[str], notes: list[str]) -> list[LinkRow]:
    """Return the links without those that have a placeholder for an end. If there are none, it is the same list."""
    ends = {row.source for row in links} | {row.target for row in links}
    vague = {end for end in ends if (not end or end.lower() in _PLACEHOLDERS) and end not in nodes}
    if not vague:
        return links
    places = [row.place for row in links if row.source in vague or row.target in vague]
    notes.append(
        f"Left out {counted(len(places), 'link')} with {listed(map(quoted, sorted(vague)))} for an end, "
        f"which is no site: {listed(places, 20)}. If it is one, list it in a nodes table."
    )
    return [row for row in links if row.source not in vague and row.target not in vague]


def _matching(links: list[LinkRow], where: Where, notes: list[str]) -> list[LinkRow]:
    matches = selection.matching("links", [row.values for row in links], where)
    if all(matches):
        return links
    if not any(matches):
        raise InputError(f"no link matches `where`: {dict(where)}", fix="Check the spelling.")
    notes.append(f"Left out {counted(matches.count(False), 'link')} that `where` does not match.")
    return [row for row, is_match in zip(links, matches, strict=True) if is_match]


def _by_status(links: list[LinkRow], where: Where, notes: list[str]) -> tuple[list[LinkRow], list[LinkRow]]:
    """Return the links that are in service, or of no known status, and those that are planned."""
    kept = []
    planned = []
    places_by_status: dict[tuple[str, Standing], list[str]] = defaultdict(list)
    for row in links:
        status, standing = _status(row.values, where)
        if standing != "in service":
            places_by_status[status, standing].append(row.place)
        if standing in ("in service", "unknown"):
            kept.append(row)
        elif standing == "planned":
            planned.append(row)
    notes += [_status_note(status, standing, places) for (status, standing), places in places_by_status.items()]
    return kept, planned


def _status_note(status: str, standing: Standing, places: list[str]) -> str:
    links = f"{counted(len(places), 'link')} with the status {quoted(status)} ({listed(places, 5)})"
    if standing == "unknown":
        return f"Counted as in service, as the status is not a known one: {links}. `where` picks rows by status."
    sentences = [f"Left out {links}."]
    if standing == "planned":
        sentences.append("`candidates: planned` offers them to a design.")
    sentences.append("To count them, set `where: {status: any}` or --where status=any.")
    return " ".join(sentences)


def _status(values: Parsed, where: Where) -> tuple[str, Standing]:
    """Return a row's status as written, and what it means here."""
    # A design's own links count, whatever their status was as candidates. So do rows that `where` picked by status.
    if "attributes" not in values or values.get("added") or any(map(selection.is_status, where)):
        return "", "in service"
    return selection.status_of(values)


def absent_nodes(nodes: Mapping[str, NodeRow], where: Where) -> list[str]:
    """Return the keys of the nodes that are marked as planned or as out of service."""
    absent = []
    for key, row in nodes.items():
        _, standing = _status(row.values, where)
        if standing in ("planned", "out of service"):
            absent.append(key)
    return absent
