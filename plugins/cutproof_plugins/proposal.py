"""A planner's own changes, as a scenario or a command line words them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from cutproof import Changes, Growth, InputError, Link, Network, NetworkBuilder, Parameters, listed

Name = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]
"""An id, which YAML may have read as a number."""
_USUAL_FIELDS = ("weight", "capacity", "length", "delay", "cost", "availability")
"""The fields of a link that an error offers in place of an unknown one."""


class Proposal(Parameters):
    add: list[dict[str, Any] | str] = Field([], description="New links: rows of a links table, or A,B[,CAPACITY].")
    set: list[dict[str, Any]] = Field([], description="New values for links, such as {link: L1, weight: 50}.")
    growth: Growth = Field(1, description="Multiplies every demand.")


def unknown_name(what: str, name: str, known: Sequence[str]) -> InputError:
    """Return the error for a name that is not known, with the nearest ones that are."""
    folded = {option.casefold(): option for option in known}
    close = [folded[option] for option in get_close_matches(name.casefold()[:200], folded, n=3)]
    fix = f"Did you mean {' or '.join(map(repr, close))}?" if close else f"There are {listed(known, 6)}."
    return InputError(f"no {what} is called {name[:60]!r}", fix=fix)


def _two_nodes(network: Network, parts: Sequence[str]) -> tuple[str, str] | None:
    """Return the two nodes that some comma-separated parts name. Names may hold commas, so every split is tried."""
    for at in range(1, len(parts)):
        first = ",".join(parts[:at]).strip()
        second = ",".join(parts[at:]).strip()
        if first in network.node_index and second in network.node_index:
            return first, second
    return None


def _require_nodes(network: Network, names: Sequence[str]) -> None:
    for name in names:
        if name not in network.node_index:
            raise unknown_name("node", name, list(network.node_index))


def _ends(network: Network, parts: Sequence[str]) -> tuple[str, str]:
    """Return the two nodes that the parts name, or raise InputError."""
    if found := _two_nodes(network, parts):
        return found
    _require_nodes(network, [part.strip() for part in parts[:2]])
    raise InputError(f"{','.join(parts)!r} does not name two nodes", fix="Write A,B.")


def links_named(network: Network, name: str) -> list[int]:
    """Return the position of the link of this id, or of all the links between the two nodes of `A,B`."""
    # A finding writes a link's ends with a dash, where its id has two hyphens.
    for spelling in (name, name.replace("–", "--")):
        if spelling in network.link_index:
            return [network.link_index[spelling]]
    if "," not in name:
        raise unknown_name("link", name, list(network.link_index))
    first, second = _ends(network, name.split(","))
    found = [i for i, link in enumerate(network.links) if {link.source, link.target} == {first, second}]
    if found:
        return found
    at_first = [link for link in network.links if first in (link.source, link.target)]
    neighbours = sorted({link.target if link.source == first else link.source for link in at_first})
    fix = f"{first} has links to {listed(neighbours) or 'nothing'}."
    raise InputError(f"no link joins {first} and {second}", fix=fix)


def _record(network: Network, given: Mapping[str, Any] | str) -> dict[str, Any]:
    """Return a new link as a row of a links table. It may be given as `A,B` or as `A,B,CAPACITY`."""
    if not isinstance(given, str):
        return dict(given)
    parts = given.split(",")
    if len(parts) > 2 and not _two_nodes(network, parts):
        source, target = _ends(network, parts[:-1])
        return {"source": source, "target": target, "capacity": parts[-1]}
    source, target = _ends(network, parts)
    return {"source": source, "target": target}


def _new_links(network: Network, rows: Sequence[Mapping[str, Any] | str]) -> tuple[Sequence[Link], dict[str, Any]]:
    """Return the new links, and the ids of those that join each risk group."""
    if not rows:
        return (), {}
    # They go through a builder, so that they take the names and units that a file's links do.
    builder = NetworkBuilder("keep", where={"status": "any"})
    for node in network.nodes:
        builder.add_node(node.id, {key: getattr(node, key) for key in ("lon", "lat", "x", "y")}, "")
    for number, row in enumerate(rows, 1):
        values = _record(network, row)
        source = str(values.pop("source", ""))
        target = str(values.pop("target", ""))
        _require_nodes(network, [source, target])
        if source == target:
            raise InputError(f"new link {number} joins {source} to itself")
        builder.add_link(source, target, values, f"new link {number}")
    offer = builder.build()
    known = [group.id for group in network.risk_groups]
    for group in offer.risk_groups:
        if group.id not in known:
            raise unknown_name("risk group", group.id, known)
    return offer.links, {group.id: group.links for group in offer.risk_groups}


def _settings(network: Network, rows: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return the new values of each link, by its id."""
    settings: dict[str, dict[str, Any]] = {}
    for row in rows:
        values = dict(row)
        name = str(values.pop("link", ""))
        if not name or not values:
            raise InputError("a setting needs a link and a value", fix="Write {link: L1, weight: 50}, or L1.weight=50.")
        for position in links_named(network, name):
            for key, value in values.items():
                _require_field(network, position, key, value)
            settings.setdefault(network.links[position].id, {}).update(values)
    return settings


def _require_field(network: Network, position: int, key: str, value: Any) -> None:
    """Raise InputError if a setting would do no more than give a link a new attribute, as a misspelt field does."""
    before = network.links[position]
    after = network.with_attributes(links={before.id: {key: value}}).links[position]
    gains_an_attribute = not after.attributes.keys() <= before.attributes.keys()
    # A field such as ospf_area is kept among the attributes too.
    changes_a_field = replace(after, attributes=before.attributes) != before
    if gains_an_attribute and not changes_a_field:
        raise unknown_name("field of a link", key, _USUAL_FIELDS)


def changes_of(network: Network, proposal: Proposal, *, priced: bool = True) -> Changes:
    """Return a proposal as Changes. Unless `priced`, a new link needs no cost."""
    links, groups = _new_links(network, proposal.add)
    if not priced:
        links = [replace(link, cost=link.cost or 0.0) for link in links]
    return Changes(add=links, join_groups=groups, set_links=_settings(network, proposal.set), growth=proposal.growth)
