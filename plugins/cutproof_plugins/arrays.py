"""From a Network to the solvers' arrays, and from their answers back to names.

An *element* is a position in the links, then the nodes, then the risk groups, as in `Network.failure_data`.
After those come the members of bundles. The failures that a step takes by kind have a FailureSet's numbering instead.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from cutproof import Demand, Highlight, InputError, Network, listed, progress
from cutproof_solvers.graphs.graph import Graph, Sets, components, make_graph, make_sets, singletons
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic, product_traffic
from cutproof_solvers.runtime.kernel import COMPILER, Floats, Ints

Kind = Literal["link", "node", "risk_group"]
ElementKind = Literal["link", "node", "risk_group", "lag_member"]

FIRST_MATRIX = "the first"
"""What the first matrix goes by, where it has no name."""

COMPILER.announce = lambda: progress("Compiling kernels. They are cached, so later runs start at once.", keep=True)


def graph_of(network: Network) -> Graph:
    return make_graph(len(network.nodes), network.ends)


def traffic_of(network: Network, *, exits: bool = False) -> Traffic:
    """Return the first matrix.

    With `exits`, those are ends after the nodes. Otherwise their traffic is fixed at the members.
    """
    network = network if exits else network.without_exits()
    if not network.demands:
        # Uniform demand is between the sites, which neither a LAN nor an exit is.
        is_site = np.array([not node.transit for node in network.nodes], float)
        ends = np.append(is_site, np.zeros(len(network.exits)))
        return product_traffic(ends / 2, ends)._replace(exits=exits_of(network))
    return listed_of(network, network.demands)


def listed_of(network: Network, demands: Sequence[Demand]) -> Traffic:
    """Return these demands on arrays, between the network's nodes and exits."""
    index = network.end_index
    sources, targets = [index[one.source] for one in demands], [index[one.target] for one in demands]
    traffic = listed_traffic(len(index), sources, targets, [one.volume for one in demands])
    return traffic._replace(exits=exits_of(network))


def exits_of(network: Network) -> Sets:
    """Return the member nodes of each exit."""
    return make_sets([[network.node_index[name] for name in members] for members in network.exits.values()])


def matrices_of(network: Network) -> list[tuple[str, tuple[Demand, ...]]]:
    """Return every demand matrix, with its name."""
    return [(network.matrix_name or FIRST_MATRIX, network.demands), *network.other_demands]


def member_links(network: Network) -> Ints:
    """Return, for each member of a bundle, its link."""
    return np.arange(len(network.links)).repeat([link.lag_members or 0 for link in network.links])


def group_items(network: Network) -> Sets:
    """Return the links and nodes of each risk group (SRLG), as items."""
    links, nodes = network.link_index, network.node_index
    first_node = len(network.links)
    items = []
    for group in network.risk_groups:
        items.append([links[name] for name in group.links] + [first_node + nodes[name] for name in group.nodes])
    return make_sets(items)


def span_of(network: Network, kind: ElementKind) -> range:
    """Return the elements of one kind."""
    first_node = len(network.links)
    first_group = first_node + len(network.nodes)
    first_member = first_group + len(network.risk_groups)
    if kind == "link":
        return range(first_node)
    if kind == "node":
        return range(first_node, first_group)
    if kind == "risk_group":
        return range(first_group, first_member)
    return range(first_member, first_member + len(member_links(network)))


def element_count(network: Network) -> int:
    """Return the number of links, nodes and risk groups."""
    return len(network.links) + len(network.nodes) + len(network.risk_groups)


def element_items(network: Network, kind: Kind | None = None) -> Sets:
    """Return the items that each element takes down, for one kind or for all."""
    if kind in ("link", "node"):
        return singletons(span_of(network, kind))
    groups = group_items(network)
    if kind == "risk_group":
        return groups
    # Each link and node takes down itself alone, and the groups come after them.
    items = np.arange(len(network.links) + len(network.nodes))
    return Sets(np.concatenate([items, len(items) + groups.start]), np.concatenate([items, groups.members]))


def element_of(network: Network, element: int) -> tuple[ElementKind, str]:
    """Return an element's kind and id. A member of the bundle L1 goes by `lag_member:L1`."""
    links = len(network.links)
    nodes = len(network.nodes)
    groups = len(network.risk_groups)
    if element < links:
        return "link", network.links[element].id
    if element < links + nodes:
        return "node", network.nodes[element - links].id
    if element < links + nodes + groups:
        return "risk_group", network.risk_groups[element - links - nodes].id
    return "lag_member", f"lag_member:{network.links[member_links(network)[element - links - nodes - groups]].id}"


def element_ids(network: Network, elements: Iterable[int]) -> list[str]:
    return [element_of(network, element)[1] for element in elements]


def failure_text(network: Network, elements: Iterable[int]) -> str:
    """Return some elements in words, such as `links L1 (A–B) and L2 (A–C), and node D`."""
    return joined_words(_element_words(network, element) for element in sorted(elements))


def _element_words(network: Network, element: int) -> tuple[str, str]:
    kind, name = element_of(network, element)
    if kind == "link":
        return "link", network.links[element].label
    if kind == "node":
        return "node", name
    if kind == "risk_group":
        return group_words(network, name)
    bundle = network.links[network.link_index[name.removeprefix("lag_member:")]]
    return "a member", f"of {bundle.label}"


def group_words(network: Network, name: str) -> tuple[str, str]:
    """Return the noun and the label of a risk group, which may be a span of the fibre map."""
    fibre = network.fibre
    if fibre and name in fibre.link_index:
        return "span", fibre.links[fibre.link_index[name]].label
    return "risk group", name


def joined_words(words: Iterable[tuple[str, str]]) -> str:
    """Return some nouns and labels as one phrase, in which the labels of one noun stand under its plural."""
    by_noun: dict[str, list[str]] = {}
    for noun, label in words:
        by_noun.setdefault(noun, []).append(label)
    phrases = []
    for noun, labels in by_noun.items():
        counted = noun if len(labels) == 1 else f"{noun.removeprefix('a ')}s"
        phrases.append(f"{counted} {listed(labels)}")
    return ", and ".join(phrases) or "nothing"


def failure_view(network: Network, title: str, elements: Iterable[int]) -> Highlight:
    """Return the view of the map in which some elements are down. A member of a bundle does not show."""
    physical = element_items(network)
    whole = physical.pick(element for element in elements if element < physical.size)
    return items_view(network, title, whole.members)


def items_view(network: Network, title: str, down: Ints) -> Highlight:
    """Return the view of the map in which some items are down."""
    items = np.unique(down)
    first_node = len(network.links)
    failed_links = link_ids(network, items[items < first_node])
    failed_nodes = node_ids(network, items[items >= first_node] - first_node)
    return Highlight(title, failed_links=failed_links, failed_nodes=failed_nodes)


def node_ids(network: Network, positions: Iterable[int]) -> list[str]:
    return [network.nodes[i].id for i in positions]


def end_ids(network: Network) -> list[str]:
    """Return the ids of the nodes, and then of the exits."""
    return list(network.end_index)


def link_ids(network: Network, positions: Iterable[int]) -> list[str]:
    return [network.links[i].id for i in positions]


def cut_off(graph: Graph, label: Ints, before: Ints | None = None) -> Ints:
    """Return the working nodes that are parted from the largest part of their piece, as that was `before` or intact."""
    before = components(graph, graph.nothing_down()) if before is None else before
    working = np.flatnonzero(label >= 0)
    # The first node of each old piece, in the order of the new parts' sizes, is in its main part.
    by_size = working[np.argsort(-np.bincount(label[working])[label[working]], kind="stable")]
    pieces, first = np.unique(before[by_size], return_index=True)
    main = label[by_size[first]][np.searchsorted(pieces, before[working])]
    return working[np.flatnonzero(label[working] != main)]


def arc_text(network: Network, arc: int) -> str:
    """Return one direction of a link in words, such as `A→B`."""
    link = network.links[arc // 2]
    return f"{link.target}→{link.source}" if arc % 2 else f"{link.source}→{link.target}"


def capacities(network: Network) -> Floats:
    """Return each link's capacity from source to target and then back, with NaN where it has none."""
    forward, back = np.array([(link.capacity, link.reverse_capacity) for link in network.links], float).reshape(-1, 2).T
    return np.column_stack([forward, np.where(np.isnan(back), forward, back)]).astype(float).ravel()


def need_capacities(network: Network, _: object = None) -> None:
    if network.links and all(link.capacity is None for link in network.links):
        raise InputError("no link has a capacity", fix="Add a capacity column, or `defaults: {link: {capacity: 100}}`.")


def filled_capacities(network: Network) -> tuple[Floats, list[str]]:
    """Return `capacities` with the median for links that state none, and the assumption that this makes."""
    need_capacities(network)
    values = capacities(network)
    missing = np.isnan(values)
    if not missing.any():
        return values, []
    middle = float(np.median(values[~missing]))
    names = listed(link_ids(network, np.unique(np.flatnonzero(missing) // 2)), 4)
    note = f"Links with no capacity take the others' median, {middle:g} (network.defaults.link): {names}."
    return np.where(missing, middle, values), [note]


def installed(network: Network) -> tuple[Floats, list[str]]:
    """Return `capacities` with 0 for links that state none, and the assumption that this makes."""
    values = capacities(network)
    names = listed(link_ids(network, np.flatnonzero(np.isnan(values[::2]))), 4)
    assumptions = [f"Links with no stated capacity have none: {names}."] if names else []
    return np.nan_to_num(values), assumptions


def weights(network: Network) -> tuple[Floats, list[str]]:
    """Return the weights by arc, as routing takes them, and what was assumed."""
    found = network.weights
    return (found.pairs + found.shift).ravel(), list(found.assumptions)


_ROUTING_FIELDS_OF_NODES = (
    *("no_transit", "no_transit_level", "isis_attached"),
    *("ospf_area", "ospf_default_cost", "ospf_area_defaults", "ospf_no_summary"),
)
_ROUTING_FIELDS_OF_LINKS = (
    *("weight", "ospf_area", "ospf_area_type"),
    *("isis_level", "level1_weight", "reverse_level1_weight"),
)
MS_PER_KM = 0.005
"""Light in fibre covers 200 km in a millisecond."""


def link_delays(network: Network) -> tuple[Floats, list[str]]:
    """Return each link's delay in ms, or NaN if it has no delay and no length; and what was assumed."""
    network.need_fields(links=["delay"])
    stated = np.array([link.delay for link in network.links], float)
    derived = np.isnan(stated) & ~np.isnan(network.lengths)
    notes = ["A link with no stated delay takes 5 µs for each km.", *network.geometry.assumptions]
    return np.where(derived, MS_PER_KM * network.lengths, stated), notes if derived.any() else []


def need_delays(network: Network, _: object = None) -> None:
    delays, _ = link_delays(network)
    bare = np.flatnonzero(np.isnan(delays))
    if len(bare):
        cause = f"there is no delay, length or coordinates for {listed(link_ids(network, bare), 4)}"
        raise InputError(cause, fix="Add a `delay` column, or `defaults: {link: {delay: 1}}`.")


def need_weights(network: Network, _: object = None) -> None:
    network.need_fields(nodes=_ROUTING_FIELDS_OF_NODES, links=_ROUTING_FIELDS_OF_LINKS)
    found = network.weights
    zero = np.flatnonzero(np.minimum(found.pairs, found.level1) + found.shift <= 0)
    if len(zero):
        cause = f"link {network.links[zero[0] // 2].label} has the IGP weight 0"
        raise InputError(cause, fix="Routing needs weights above 0.")


def need_demands(network: Network, _: object = None) -> None:
    if not any(demand.volume for demand in network.demands):
        fix = "Give `demands`: a table, or a total to share out by the nodes' `users`, such as {gravity: 2T}."
        raise InputError("the network has no demands, so there is no traffic to carry", fix=fix)


def need_failure_data(network: Network, _: object = None) -> None:
    if network.links and not network.failure_data.known:
        fix = "Give availabilities, lengths or coordinates, or set `defaults: {link: {availability: 0.999}}`."
        raise InputError("the network has no failure data, and no lengths to derive it from", fix=fix)


def need_risk_groups(network: Network, _: object = None) -> None:
    if not (network.risk_groups or network.shared_routes or network.fibre):
        raise InputError("the network has no risk groups", fix="Declare them under `network.risk_groups`.")


def highest_first(values: Any) -> list[int]:
    """Return the positions of some values, highest first. Those that differ by rounding alone keep their order."""
    return list(map(int, np.argsort(-rounded(values), kind="stable")))


def rounded(values: Any) -> Floats:
    """Return the values with the digits of single precision, however large they are, and −1 for NaN."""
    # Only the mantissa is rounded, as a huge value would overflow single precision.
    digits, exponent = np.frexp(np.nan_to_num(np.asarray(values, float), nan=-1, posinf=1e300))
    return np.asarray(np.ldexp(digits.astype(np.float32).astype(float), exponent))
