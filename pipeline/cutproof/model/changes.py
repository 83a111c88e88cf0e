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
        """Return what the modules cost on their link, before any discount."""
        if self.count < 0 or self.count != int(self.count):
            raise InputError(f"link {self.link} cannot take {self.count} modules")
        length = float(network.lengths[_position(network, self.link)])
        return self.count * self.module.price(length)


@dataclass(frozen=True, kw_only=True)
class Changes:
    """Changes to a network. They apply in the order of the fields, and cost the added and kept links and the upgrades.

    `join_groups` puts added links into risk groups, by group id. `keep_links` are existing links that have to be paid
    for, as leases do. `set_links` gives new values by link id, as `Network.with_attributes` takes them.
    `fibre_paths` gives links their spans, and each such path costs its length. A plan over years has `growth`
    in its last, and `earlier_growth` in the others. `add_years` gives the year in which an added link is built, by its
    id, and is by default the first. Added links and upgrades cost their present value (NPV) at the `discount_rate`.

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
        """Yield the changes that are made by each year before the last."""
        for year, growth in enumerate(self.earlier_growth, 1):
            bought = [upgrade for upgrade in self.upgrades if (upgrade.year or 1) <= year]
            unbuilt = {name for name, built_in in self.add_years.items() if built_in > year}
            built = [link for link in self.add if link.id not in unbuilt]
            groups = {
                group: [name for name in names if name not in unbuilt] for group, names in self.join_groups.items()
            }
            yield replace(self, add=built, join_groups=groups, upgrades=bought, growth=growth, earlier_growth=())

    def _present_value(self, price: float, year: int | None) -> float:
        years_ahead = (year or 1) - 1
        return price / (1 + self.discount_rate) ** years_ahead

    def apply(self, network: Network) -> tuple[Network, float]:
        """Return the changed network, with the added links last and marked, and the cost."""
        # A new link never takes the id of one that is removed, so that the two cannot be confused.
        taken_ids = set(network.link_index)
        added = self.add
        if self._moves_the_usual_weight(network):
            usual = network.weights.usual
            added = _with_weight(added, usual)
            network = replace(network, links=_with_weight(network.links, usual))
        if self._removes_any():
            network = _with_places_pinned(network).without(links=self.remove_links, nodes=self.remove_nodes)
        network = self._with_added(network, added, taken_ids)
        prices = self._purchase_prices(network)
        if self.set_links or self.fibre_paths:
            network = self._with_values(network)
        prices += [path_length(network, name) for name in self.fibre_paths]
        if self.upgrades:
            network = self._upgraded(network)
        if self.growth != 1:
            network = network.with_demands(growth=self.growth)
        return network, math.fsum(prices)

    def _removes_any(self) -> bool:
        return bool(self.remove_links or self.remove_nodes)

    def _purchase_prices(self, network: Network) -> list[float]:
        """Return the price of each link that is added or kept, and of each upgrade. The network has the added links."""
        prices = []
        first_added = len(network.links) - len(self.add)
        for position, link in enumerate(self.add, first_added):
            prices.append(self._present_value(link_price(network, position), self.add_years.get(link.id)))
        for name in self.keep_links:
            prices.append(link_price(network, _position(network, name)))
        for upgrade in self.upgrades:
            prices.append(self._present_value(upgrade.price(network), upgrade.year))
        return prices

    def _moves_the_usual_weight(self, network: Network) -> bool:
        """Return whether these changes could move the median weight, which a link with none takes and must keep.

        Where every link states a weight, a new one follows the median as it is set.
        """
        weighted = [link.weight is not None for link in network.links]
        sets_a_weight = any(values.keys() & {"weight", "reverse_weight"} for values in self.set_links.values())
        if sets_a_weight and not all(weighted):
            return True
        return self._removes_any() and any(weighted)

    def _with_values(self, network: Network) -> Network:
        """Return the network with the links' new fibre paths and values."""
        new_paths = {name: {"fibre_path": list(spans)} for name, spans in self.fibre_paths.items() if spans}
        changed = network.with_attributes(links=new_paths).with_attributes(links=self.set_links)
        paths = zip(changed.links, changed.fibre_paths, network.fibre_paths, strict=True)
        moved = {link.id: link for link, new_path, old_path in paths if new_path != old_path}
        if not moved:
            return changed
        # A link that takes another fibre path leaves the hazards of the old one, and joins those of the new.
        groups = []
        for group in changed.risk_groups:
            if group.area:
                group = replace(group, links=tuple(name for name in group.links if name not in moved))
            groups.append(group)
        return joined_to_areas(replace(changed, risk_groups=tuple(groups)), list(moved.values()))

    def _with_added(self, network: Network, links: Sequence[Link], taken_ids: set[str]) -> Network:
        """Return the network with these links, each under a free id and in all the risk groups that it joins."""
        if not links:
            return network
        tried = Counter[str]()
        added = [replace(link, id=fresh_id(link.id, taken_ids, tried), added=True) for link in links]
        final_id = {proposed.id: link.id for proposed, link in zip(links, added, strict=True)}
        groups = []
        for group in network.risk_groups:
            newcomers = [final_id[name] for name in self.join_groups.get(group.id, ())]
            groups.append(replace(group, links=(*group.links, *newcomers)))
        network = replace(network, links=(*network.links, *added), risk_groups=tuple(groups))
        # The new links get their fibre paths first, as the hazards that they touch depend on those.
        network = network.relaid(lambda bare: bare)
        network = joined_to_areas(network, network.links[-len(added) :])
        if network.shared_routes and any(link.route for link in added):
            network = regrouped(network)
        return network

    def _upgraded(self, network: Network) -> Network:
        links = list(network.links)
        for upgrade in self.upgrades:
            position = _position(network, upgrade.link)
            links[position] = _with_modules(links[position], upgrade)
        return replace(network, links=tuple(links))


def _with_modules(link: Link, upgrade: Upgrade) -> Link:
    """Return a link with the modules' capacity in both directions, and with what they do to each feature."""
    gain = upgrade.count * float(upgrade.module.capacity)
    values: dict[str, Any] = {"capacity": (link.capacity or 0.0) + gain}
    if link.reverse_capacity is not None:
        values["reverse_capacity"] = link.reverse_capacity + gain
    for feature in FEATURES:
        values |= feature.upgraded(link, upgrade.module, upgrade.count)
    return replace(link, **values)


def _with_weight(links: Sequence[Link], usual: float) -> tuple[Link, ...]:
    """Return the links with this weight on each that has none."""
    return tuple(replace(link, weight=usual) if link.weight is None else link for link in links)


def _with_places_pinned(network: Network) -> Network:
    """Return the network with coordinates on each node that stands among its neighbours, lest it move with them."""
    geometry = network.geometry
    placed = set(geometry.placed)
    if not placed:
        return network
    nodes = []
    for node, (east, north) in zip(network.nodes, geometry.positions.tolist(), strict=True):
        if node.id in placed:
            node = replace(node, lon=east, lat=north) if geometry.geographic else replace(node, x=east, y=north)
        nodes.append(node)
    return replace(network, nodes=tuple(nodes))


def link_price(network: Network, position: int) -> float:
    """Return what a link costs to build or to keep: its `cost`, else its length."""
    link = network.links[position]
    price = float(network.lengths[position]) if link.cost is None else link.cost
    if math.isnan(price):
        raise InputError(f"link {link.label} has no cost, and no length to price it by", fix="Give it a `cost`.")
    return price


def path_length(network: Network, link: str) -> float:
    """Return the length of a link's spans, whatever length the link states."""
    fibre = network.fibre
    if not fibre:
        raise InputError("the network has no fibre map")
    spans = network.fibre_paths[_position(network, link)]
    return math.fsum(fibre.lengths[fibre.link_index[span]] for span in spans)


def _position(network: Network, name: str) -> int:
    if name not in network.link_index:
        raise unknown("link", name, network.link_index)
    return network.link_index[name]
