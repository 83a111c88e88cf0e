"""What a network holds that routing must honour: areas, transit bans, exits and bundles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cutproof.errors import InputError, quoted
from cutproof.model.elements import Demand, Link, Node


def exits_of(nodes: Iterable[Node]) -> dict[str, tuple[str, ...]]:
    """Each exit's members."""
    members: dict[str, list[str]] = {}
    for node in nodes:
        for name in node.exit_for.split(";") if node.exit_for else ():
            members.setdefault(name.strip(), []).append(node.id)
    return {name: tuple(some) for name, some in members.items()}


def check_rules(nodes: Sequence[Node], links: Sequence[Link]) -> None:
    for link in links:
        if link.lag_minimum and link.lag_minimum > (link.lag_members or 1):
            cause = f"link {link.label} has the lag_minimum {link.lag_minimum}, and lag_members {link.lag_members or 1}"
            raise InputError(cause, fix="It could never be up. Lower the one, or raise the other.")
    if any(link.isis_level for link in links) and any(link.ospf_area for link in links):
        raise InputError("some links have an OSPF area and some an IS-IS level", fix="Keep one protocol's column.")
    if any(link.ospf_area for link in links) and (banned := [node.id for node in nodes if node.no_transit_level]):
        cause = f"{quoted(banned[0])} has a no_transit_level, which is for IS-IS, and the links have OSPF areas"
        raise InputError(cause, fix="Use no_transit.")
    if (exits := exits_of(nodes)) and (twice := [node.id for node in nodes if node.id in exits]):
        raise InputError(f"{quoted(twice[0])} names both a node and an exit", fix="Rename the exit.")


def split_among_members(demands: Iterable[Demand], exits: Mapping[str, tuple[str, ...]]) -> tuple[Demand, ...]:
    """The demands with each exit's traffic in equal parts at its members."""
    return tuple(
        replace(demand, source=source, target=target, volume=demand.volume / len(sources) / len(targets))
        for demand in demands
        for sources, targets in [[exits.get(end, (end,)) for end in (demand.source, demand.target)]]
        for source in sources
        for target in targets
        if source != target
    )
