"""From a Network to the solvers' arrays, and from their answers back to names.

An *element* is a position in the links, then the nodes, then the risk groups, as in `Network.failure_data`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np

from cutproof import Highlight, InputError, Network, listed, progress
from cutproof_solvers.graphs.graph import Graph, Sets, make_graph, make_sets, singletons
from cutproof_solvers.graphs.traffic import Traffic, listed_traffic, uniform_traffic
from cutproof_solvers.runtime.kernel import COMPILER, Floats, Ints

Kind = Literal["link", "node", "risk_group"]

COMPILER.announce = lambda: progress("Compiling kernels. They are cached, so later runs start at once.", keep=True)


def graph_of(network: Network) -> Graph:
    return make_graph(len(network.nodes), network.ends)


def traffic_of(network: Network) -> Traffic:
    if not network.demands:
        return uniform_traffic(len(network.nodes))
    index = network.node_index
    rows = [(index[demand.source], index[demand.target], demand.volume) for demand in network.demands]
    return listed_traffic(len(index), *zip(*rows, strict=True))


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


def cut_off(label: Ints) -> Ints:
    """The working nodes outside the largest component."""
    if label.max() < 0:
        return np.empty(0, np.int64)
    return np.flatnonzero((label >= 0) & (label != np.bincount(label[label >= 0]).argmax()))


def by_arc(network: Network, name: Literal["capacity", "weight"]) -> Floats:
    """Each link's value from source to target and then back, with NaN where it has none."""
    pairs = np.array(
        [(getattr(link, name), getattr(link, f"reverse_{name}")) for link in network.links], float
    ).reshape(-1, 2)
    return np.column_stack([pairs[:, 0], np.where(np.isnan(pairs[:, 1]), pairs[:, 0], pairs[:, 1])]).ravel()


def filled(network: Network, name: Literal["capacity", "weight"]) -> tuple[Floats, list[str]]:
    """`by_arc`, with the median for links that state none, and the assumption that this makes."""
    values = by_arc(network, name)
    missing = np.isnan(values)
    if not missing.any():
        return values, []
    if missing.all():
        if name == "capacity":
            raise InputError(
                "no link has a capacity", fix="Add a capacity column, or `defaults: {link: {capacity: 100}}`."
            )
        return np.ones(len(values)), ["No link has an IGP weight, so routes take the fewest hops."]
    middle = float(np.median(values[~missing]))
    names = listed(link_ids(network, np.unique(np.flatnonzero(missing) // 2)), 4)
    note = f"Links with no {name} take the others' median, {middle:g} (network.defaults.link): {names}."
    return np.where(missing, middle, values), [note]


def need_weights(network: Network, _: object = None) -> None:
    if len(zero := np.flatnonzero(by_arc(network, "weight") == 0)):
        raise InputError(
            f"link {network.links[zero[0] // 2].label} has the IGP weight 0", fix="Routing needs weights above 0."
        )


def need_failure_data(network: Network, _: object = None) -> None:
    if not network.failure_data.known:
        fix = "Give availabilities, lengths or coordinates, or set `defaults: {link: {availability: 0.999}}`."
        raise InputError("the network has no failure data, and no lengths to derive it from", fix=fix)


def need_risk_groups(network: Network, _: object = None) -> None:
    if not network.risk_groups:
        raise InputError("the network has no risk groups", fix="Declare them under `network.risk_groups`.")
