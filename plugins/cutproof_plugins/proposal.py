"""A planner's own changes, as a scenario or a command line words them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cutproof import Changes, Growth, InputError, Link, Network, NetworkBuilder, Parameters, listed

Name = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class Proposal(Parameters):
    add: list[dict[str, Any] | str] = Field([], description="New links: rows of a links table, or A,B[,CAPACITY].")
    set: list[dict[str, Any]] = Field([], description="New values for links, such as {link: L1, weight: 50}.")
    growth: Growth = Field(1, description="Multiplies every demand.")


def unknown_name(what: str, name: str, known: Sequence[str]) -> InputError:
    folded = {option.casefold(): option for option in known}
    close = [folded[option] for option in get_close_matches(name.casefold()[:200], folded, n=3)]
    fix = f"Did you mean {' or '.join(map(repr, close))}?" if close else f"There are {listed(known, 6)}."
    return InputError(f"no {what} is called {name[:60]!r}", fix=fix)


def _two_nodes(network: Network, parts: Sequence[str]) -> tuple[str, str] | None:
    """Names may hold commas themselves, so every place to split is tried."""
    for at in range(1, len(parts)):
        a, b = ",".join(parts[:at]).strip(), ",".join(parts[at:]).strip()
        if a in network.node_index and b in network.node_index:
            return a, b
    return None


def _ends(network: Network, parts: Sequence[str]) -> tuple[str, str]:
    if found := _two_nodes(network, parts):
        return found
    if stray := [part.strip() for part in parts[:2] if part.strip() not in network.node_index]:
        raise unknown_name("node", stray[0], list(network.node_index))
    raise InputError(f"{','.join(parts)!r} does not name two nodes", fix="Write A,B.")


def links_named(network: Network, name: str) -> list[int]:
    """The link of this id, or all the links between the two nodes of `A,B`."""
    for spelling in (name, name.replace("–", "--")):
        if spelling in network.link_index:
            return [network.link_index[spelling]]
    if "," not in name:
        raise unknown_name("link", name, list(network.link_index))
    a, b = _ends(network, name.split(","))
    if not (found := [i for i, link in enumerate(network.links) if {link.source, link.target} == {a, b}]):
        neighbours = {
            end for link in network.links if a in (link.source, link.target) for end in (link.source, link.target)
        }
        raise InputError(
            f"no link joins {a} and {b}", fix=f"{a} has links to {listed(sorted(neighbours - {a})) or 'nothing'}."
        )
    return found


def _record(network: Network, given: Mapping[str, Any] | str) -> Mapping[str, Any]:
    if not isinstance(given, str):
        return given
    parts = given.split(",")
    if len(parts) > 2 and not _two_nodes(network, parts):
        return dict(zip(("source", "target", "capacity"), (*_ends(network, parts[:-1]), parts[-1]), strict=True))
    return dict(zip(("source", "target"), _ends(network, parts), strict=True))


def _new_links(network: Network, rows: Sequence[Mapping[str, Any] | str]) -> tuple[Sequence[Link], dict[str, Any]]:
    """The links, and the ones that join each risk group."""
    if not rows:
        return (), {}
    builder = NetworkBuilder("keep", where={"status": "any"})
    for node in network.nodes:
        builder.add_node(node.id, {key: getattr(node, key) for key in ("lon", "lat", "x", "y")}, "")
    for number, row in enumerate(rows, 1):
        values = dict(_record(network, row))
        ends = [str(values.pop(key, "")) for key in ("source", "target")]
        if stray := [end for end in ends if end not in network.node_index]:
            raise unknown_name("node", stray[0], list(network.node_index))
        if ends[0] == ends[1]:
            raise InputError(f"new link {number} joins {ends[0]} to itself")
        builder.add_link(ends[0], ends[1], values, f"new link {number}")
    offer = builder.build()
    known = [group.id for group in network.risk_groups]
    if stray := [group.id for group in offer.risk_groups if group.id not in known]:
        raise unknown_name("risk group", stray[0], known)
    return offer.links, {group.id: group.links for group in offer.risk_groups}


def _settings(network: Network, rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for row in rows:
        values = dict(row)
        if not (name := str(values.pop("link", ""))) or not values:
            raise InputError("a setting needs a link and a value", fix="Write {link: L1, weight: 50}, or L1.weight=50.")
        for position in links_named(network, name):
            before = network.links[position]
            for key, value in values.items():
                after = network.with_attributes(links={before.id: {key: value}}).links[position]
                # A field such as ospf_area is kept among the attributes too.
                is_new = not after.attributes.keys() <= before.attributes.keys()
                if is_new and replace(after, attributes=before.attributes) == before:
                    usual = ["weight", "capacity", "length", "delay", "cost", "availability"]
                    raise unknown_name("field of a link", key, usual)
            found.setdefault(before.id, {}).update(values)
    return found


def changes_of(network: Network, proposal: Proposal, *, priced: bool = True) -> Changes:
    """Unless `priced`, a new link needs no cost."""
    links, groups = _new_links(network, proposal.add)
    added = links if priced else [replace(link, cost=link.cost or 0.0) for link in links]
    return Changes(add=added, join_groups=groups, set_links=_settings(network, proposal.set), growth=proposal.growth)
