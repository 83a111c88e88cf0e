"""From a Network to the solvers' arrays, and from their answers back to names.

An *element* is a position in the links, then the nodes, then the risk groups, as in `Network.failure_data`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np

from cutproof import Demand, Highlight, InputError, Network, listed, progress
from cutproof_solvers.graphs.graph import Graph, Sets, components, make_graph, make_sets, singletons
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic, product_traffic
from cutproof_solvers.runtime.kernel import COMPILER, Floats, Ints

Kind = Literal["link", "node", "risk_group"]

COMPILER.announce = lambda: progress("Compiling kernels. They are cached, so later runs start at once.", keep=True)


def graph_of(network: Network) -> Graph:
    return make_graph(len(network.nodes), network.ends)


def traffic_of(network: Network) -> Traffic:
    if not network.demands:
        ends = np.array([not node.transit for node in network.nodes], float)
        return product_traffic(ends / 2, ends)
    return _listed(network, network.demands)


def _listed(network: Network, demands: Iterable[Demand]) -> Traffic:
    index = network.node_index
    rows = [(index[demand.source], index[demand.target], demand.volume) for demand in demands]
    return listed_traffic(len(index), *zip(*rows, strict=True))


def matrices_of(network: Network) -> list[tuple[str, Traffic]]:
    """Every demand matrix, by name."""
    others = [(name, _listed(network, demands)) for name, demands in network.other_demands]
    return [(network.matrix_name or "the first", traffic_of(network)), *others]


def elements_of(network: Network, kinds: Iterable[Kind]) -> list[int]:
    return sorted({element for kind in kinds for element in span_of(network, kind)})


def group_items(network: Network) -> Sets:
    links, nodes = network.link_index, network.node_index
    return make_sets(
        [
            [*(links[name] for name in group.links), *(len(network.links) + nodes[name] for name in group.nodes)]
            for group in network.risk_groups
        ]
    )


def span_of(network: Network, kind: Kind) -> range:
    """The elements of one kind."""
    links, items = len(network.links), len(network.links) + len(network.nodes)
    return {
        "link": range(links),
        "node": range(links, items),
        "risk_group": range(items, items + len(network.risk_groups)),
    }[kind]


def element_items(network: Network, kind: Kind | None = None) -> Sets:
    """The items that each element takes down, for one kind or for all."""
    if kind in ("link", "node"):
        return singletons(span_of(network, kind))
    groups = group_items(network)
    items = 0 if kind else len(network.links) + len(network.nodes)
    return Sets(
        np.concatenate([np.arange(items), items + groups.start]), np.concatenate([np.arange(items), groups.members])
    )


def element_of(network: Network, element: int) -> tuple[Kind, str]:
    """An element's kind and id."""
    links, nodes = len(network.links), len(network.nodes)
    if element < links:
        return "link", network.links[element].id
    if element < links + nodes:
        return "node", network.nodes[element - links].id
    return "risk_group", network.risk_groups[element - links - nodes].id


def element_ids(network: Network, elements: Iterable[int]) -> list[str]:
    return [element_of(network, element)[1] for element in elements]


def failure_text(network: Network, elements: Iterable[int]) -> str:
    """Such as `links L1 (A–B) and L2 (A–C), and node D`."""
    names: dict[str, list[str]] = {}
    for element in sorted(elements):
        kind, name = element_of(network, element)
        names.setdefault(kind.replace("_", " "), []).append(network.links[element].label if kind == "link" else name)
    return ", and ".join(f"{kind}{'s' * (len(some) > 1)} {listed(some)}" for kind, some in names.items()) or "nothing"


def failure_view(network: Network, title: str, elements: Iterable[int]) -> Highlight:
    items = np.unique(element_items(network).pick(elements).members)
    links = len(network.links)
    return Highlight(
        title,
        failed_links=link_ids(network, items[items < links]),
        failed_nodes=node_ids(network, items[items >= links] - links),
    )


def node_ids(network: Network, positions: Iterable[int]) -> list[str]:
    return [network.nodes[i].id for i in positions]


def link_ids(network: Network, positions: Iterable[int]) -> list[str]:
    return [network.links[i].id for i in positions]


def cut_off(graph: Graph, label: Ints, before: Ints | None = None) -> Ints:
    """The working nodes that are parted from the largest part of their own piece, as that was `before` or intact."""
    before = components(graph, graph.nothing_down()) if before is None else before
    working = np.flatnonzero(label >= 0)
    by_size = working[np.argsort(-np.bincount(label[working])[label[working]], kind="stable")]
    pieces, first = np.unique(before[by_size], return_index=True)
    main = label[by_size[first]][np.searchsorted(pieces, before[working])]
    return working[np.flatnonzero(label[working] != main)]


def arc_text(network: Network, arc: int) -> str:
    link = network.links[arc // 2]
    return f"{link.target}→{link.source}" if arc % 2 else f"{link.source}→{link.target}"


def capacities(network: Network) -> Floats:
    """Each link's capacity from source to target and then back, with NaN where it has none."""
    pairs = np.array([(link.capacity, link.reverse_capacity) for link in network.links], float).reshape(-1, 2)
    return np.column_stack([pairs[:, 0], np.where(np.isnan(pairs[:, 1]), pairs[:, 0], pairs[:, 1])]).ravel()


def need_capacities(network: Network, _: object = None) -> None:
    if network.links and all(link.capacity is None for link in network.links):
        raise InputError("no link has a capacity", fix="Add a capacity column, or `defaults: {link: {capacity: 100}}`.")


def filled_capacities(network: Network) -> tuple[Floats, list[str]]:
    """`capacities`, with the median for links that state none, and the assumption that this makes."""
    need_capacities(network)
    values = capacities(network)
    if not (missing := np.isnan(values)).any():
        return values, []
    middle = float(np.median(values[~missing]))
    names = listed(link_ids(network, np.unique(np.flatnonzero(missing) // 2)), 4)
    note = f"Links with no capacity take the others' median, {middle:g} (network.defaults.link): {names}."
    return np.where(missing, middle, values), [note]


def installed(network: Network) -> tuple[Floats, list[str]]:
    """`capacities`, with 0 for links that state none, and the assumption that this makes."""
    values = capacities(network)
    names = listed(link_ids(network, np.flatnonzero(np.isnan(values[::2]))), 4)
    return np.nan_to_num(values), [f"Links with no stated capacity have none: {names}."] * bool(names)


def weights(network: Network) -> tuple[Floats, list[str]]:
    """The weights by arc, as routing takes them, and what was assumed."""
    found = network.weights
    return (found.pairs + found.shift).ravel(), list(found.assumptions)


def need_weights(network: Network, _: object = None) -> None:
    if len(zero := np.flatnonzero(weights(network)[0] <= 0)):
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
    if not (network.risk_groups or network.shared_routes):
        raise InputError("the network has no risk groups", fix="Declare them under `network.risk_groups`.")
