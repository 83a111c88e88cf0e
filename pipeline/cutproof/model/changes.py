"""A set of changes to a network: what every design comes down to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cutproof.errors import InputError, unknown
from cutproof.model.elements import Link, Module, fresh_id
from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.model.risks.hazards import joined_to_areas
from cutproof.model.risks.shared_routes import regrouped


@dataclass(frozen=True)
class Upgrade:
    """`count` modules bought for a link, which may be a new one. `year` counts from 1, in a plan over years."""

    link: str
    module: Module
    count: int = 1
    year: int | None = field(default=None, kw_only=True)

    def price(self, network: Network) -> float:
        if self.count < 0 or self.count != int(self.count):
            raise InputError(f"link {self.link} cannot take {self.count} modules")
        return self.count * self.module.price(float(network.lengths[_position(network, self.link)]))


@dataclass(frozen=True, kw_only=True)
class Changes:
    """They apply in the order of the fields, and cost the added links, the kept links and the upgrades.

    `join_groups` puts added links into risk groups, by group id. `keep_links` are existing links that have to be paid
    for, as leases do. `set_links` gives new values by link id, as `Network.with_attributes` takes them.
    `fibre_paths` gives links their spans, and each such path costs its length. A plan over years has `growth`
    in its last, and `earlier_growth` in the others. `add_years` gives the year in which an added link is built, by its
    id, and is by default the first. Added links and upgrades cost their present value at the `discount_rate`.

    >>> import cutproof
    >>> network = cutproof.read_network("topohub:sndlib/polska")
    >>> changes = Changes(add=[Link("new", "Gdansk", "Krakow", cost=40)], upgrades=[Upgrade("new", Module(100, 3), 2)])
    >>> changed, cost = changes.apply(network)
    >>> changed.links[-1].capacity, cost
    (200.0, 46.0)
    """

    remove_links: Sequence[str] = ()
    remove_nodes: Sequence[str] = ()
    add: Sequence[Link] = ()
    join_groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    keep_links: Sequence[str] = ()
    set_links: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    fibre_paths: Mapping[str, Sequence[str]] = field(default_factory=dict)
    upgrades: Sequence[Upgrade] = ()
    growth: float = 1.0
    earlier_growth: Sequence[float] = ()
    discount_rate: float = 0.0
    add_years: Mapping[str, int] = field(default_factory=dict)

    def earlier_years(self) -> Iterator[Changes]:
        """What is done by each year before the last."""
        for year, growth in enumerate(self.earlier_growth, 1):
            bought = [upgrade for upgrade in self.upgrades if (upgrade.year or 1) <= year]
            unbuilt = {name for name, built_in in self.add_years.items() if built_in > year}
            built = [link for link in self.add if link.id not in unbuilt]
            groups = {
                group: [name for name in names if name not in unbuilt] for group, names in self.join_groups.items()
            }
            yield replace(self, add=built, join_groups=groups, upgrades=bought, growth=growth, earlier_growth=())

    def _present_value(self, price: float, year: int | None) -> float:
        return price / (1 + self.discount_rate) ** ((year or 1) - 1)

    def apply(self, network: Network) -> tuple[Network, float]:
        """The changed network, with the added links last and marked, and the cost."""
        taken = set(network.link_index)
        added = self.add
        if self._moves_the_usual_weight(network):
            added = _with_weight(added, network.weights.usual)
            network = replace(network, links=_with_weight(network.links, network.weights.usual))
        network = _with_places_pinned(network) if self.remove_links or self.remove_nodes else network
        if self.remove_links or self.remove_nodes:
            network = network.without(links=self.remove_links, nodes=self.remove_nodes)
        first_added = len(network.links)
        network = self._with_added(network, added, taken)
        prices = [
            self._present_value(link_price(network, position), self.add_years.get(link.id))
            for position, link in enumerate(added, first_added)
        ]
        prices += [link_price(network, _position(network, name)) for name in self.keep_links]
        prices += [self._present_value(upgrade.price(network), upgrade.year) for upgrade in self.upgrades]
        if self.set_links or self.fibre_paths:
            network = self._with_values(network)
        prices += [path_length(network, name) for name in self.fibre_paths]
        if self.upgrades:
            network = self._upgraded(network)
        return network if self.growth == 1 else network.with_demands(growth=self.growth), math.fsum(prices)

    def _moves_the_usual_weight(self, network: Network) -> bool:
        """A link with no weight takes the others' median, which setting or removing one of theirs must not move.

        Where every link states a weight, a new one follows the median as it is set.
        """
        weighted = [link.weight is not None for link in network.links]
        setting = any(values.keys() & {"weight", "reverse_weight"} for values in self.set_links.values())
        return (setting and not all(weighted)) or (any(weighted) and bool(self.remove_links or self.remove_nodes))

    def _with_values(self, network: Network) -> Network:
        """A link that takes another fibre path leaves the hazards of the old one, and joins those of the new."""
        values = {name: {"fibre_path": list(spans)} for name, spans in self.fibre_paths.items() if spans}
        changed = network.with_attributes(links=values).with_attributes(links=self.set_links)
        paths = zip(changed.links, changed.fibre_paths, network.fibre_paths, strict=True)
        if not (moved := {link.id: link for link, new, old in paths if new != old}):
            return changed
        groups = (
            replace(group, links=tuple(name for name in group.links if name not in moved)) if group.area else group
            for group in changed.risk_groups
        )
        return joined_to_areas(replace(changed, risk_groups=tuple(groups)), list(moved.values()))

    def _with_added(self, network: Network, links: Sequence[Link], taken: set[str]) -> Network:
        if not links:
            return network
        tried = Counter[str]()
        added = [replace(link, id=fresh_id(link.id, taken, tried), added=True) for link in links]
        final = {link.id: new.id for link, new in zip(links, added, strict=True)}
        groups = tuple(
            replace(group, links=(*group.links, *(final[name] for name in self.join_groups.get(group.id, ()))))
            for group in network.risk_groups
        )
        network = replace(network, links=(*network.links, *added), risk_groups=groups).relaid(lambda bare: bare)
        network = joined_to_areas(network, network.links[-len(added) :])
        return regrouped(network) if network.shared_routes and any(link.route for link in added) else network

    def _upgraded(self, network: Network) -> Network:
        links = list(network.links)
        for upgrade in self.upgrades:
            link, more = links[at := _position(network, upgrade.link)], upgrade.count * float(upgrade.module.capacity)
            back = None if link.reverse_capacity is None else link.reverse_capacity + more
            links[at] = replace(link, capacity=(link.capacity or 0.0) + more, reverse_capacity=back)
            for feature in FEATURES:
                if values := feature.upgraded(link, upgrade.module, upgrade.count):
                    links[at] = replace(links[at], **values)
        return replace(network, links=tuple(links))


def _with_weight(links: Sequence[Link], usual: float) -> tuple[Link, ...]:
    return tuple(replace(link, weight=usual) if link.weight is None else link for link in links)


def _with_places_pinned(network: Network) -> Network:
    """A node with no coordinates stands among its neighbours, and must not move when it loses one."""
    geometry = network.geometry
    keys, placed = ("lon", "lat") if geometry.geographic else ("x", "y"), set(geometry.placed)
    nodes = (
        replace(node, **dict(zip(keys, at.tolist(), strict=True))) if node.id in placed else node
        for node, at in zip(network.nodes, geometry.positions, strict=True)
    )
    return replace(network, nodes=tuple(nodes)) if placed else network


def link_price(network: Network, position: int) -> float:
    """What a link costs to build or to keep: its `cost`, else its length."""
    link = network.links[position]
    price = float(network.lengths[position]) if link.cost is None else link.cost
    if math.isnan(price):
        raise InputError(f"link {link.label} has no cost, and no length to price it by", fix="Give it a `cost`.")
    return price


def path_length(network: Network, link: str) -> float:
    """That of its spans, whatever length the link states."""
    if not (fibre := network.fibre):
        raise InputError("the network has no fibre map")
    return math.fsum(fibre.lengths[fibre.link_index[span]] for span in network.fibre_paths[_position(network, link)])


def _position(network: Network, name: str) -> int:
    if name not in network.link_index:
        raise unknown("link", name, network.link_index)
    return network.link_index[name]
