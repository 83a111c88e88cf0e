"""Nodes, links, demands and risk groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NoReturn, TypeVar

from cutproof.presentation.text import link_label

Point = tuple[float, float]
"""Longitude and latitude, or x and y."""


class Attributes(dict[str, Any]):
    """The columns that Cutproof has no field for, such as a provider. Read-only, like the element that has them."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("attributes are read-only; Network.with_attributes makes a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Attributes, (dict(self),)


NO_ATTRIBUTES = Attributes()


@dataclass(frozen=True, slots=True)
class Module:
    """Capacity that can be bought for a link, any whole number of times. It adds to both directions."""

    capacity: float
    cost: float = 0.0
    cost_per_km: float = 0.0

    def price(self, length: float) -> float:
        """Return what one module costs on a link of this length."""
        if not self.cost_per_km:
            return self.cost  # The length may be unknown, and 0 times NaN is NaN.
        return self.cost + self.cost_per_km * length


@dataclass(frozen=True, slots=True)
class Node:
    """A site, at `lon` and `lat` in degrees, at `x` and `y` on a plane, or nowhere.

    A `transit` node, such as a LAN, has no share of the uniform demand. A `no_transit` one sends and receives, and
    carries nothing for others. `ospf_area` holds its loopback, and `ospf_default_cost` is what it advertises for the
    default route into a stub area. `exit_for` names the exits that it is a member of, separated by `;`.
    `fibre_site` is where it stands on the fibre map.

    The last fields hold for some of its areas alone. It carries no transit in the IS-IS level `no_transit_level`, and
    sets the attached bit `always` or `never` as `isis_attached` says. `ospf_area_defaults` has the cost of its default
    route by area, as in `1=50; 2=none`. It advertises no summaries into the areas `ospf_no_summary`, as in `1; 2`.
    """

    id: str
    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    users: float | None = None
    unavailability: float | None = None
    failures_per_year: float | None = None
    transit: bool = False
    attributes: Mapping[str, Any] = field(default=NO_ATTRIBUTES, compare=False)
    _: KW_ONLY
    no_transit: bool = False
    ospf_area: str | None = None
    ospf_default_cost: float | None = None
    exit_for: str | None = None
    fibre_site: str | None = None
    no_transit_level: str | None = None
    isis_attached: str | None = None
    ospf_area_defaults: str | None = None
    ospf_no_summary: str | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """A two-way link. The `reverse_` fields hold what differs from target to source.

    `delay` is in ms. `route` is the line that the file draws, from source to target, and is empty for a straight one.
    `isis_level` is 1, 2 or 1-2, and a link in both has its `level1_weight` in level 1. A bundle has `lag_members`, of
    which the largest has `lag_member_capacity` where they differ. `fibre_path` lists spans or sites, separated by `;`.
    """

    id: str
    source: str
    target: str
    capacity: float | None = None
    length: float | None = None
    cost: float | None = None
    weight: float | None = None
    unavailability: float | None = None
    failures_per_year: float | None = None
    reverse_id: str | None = None
    reverse_capacity: float | None = None
    reverse_weight: float | None = None
    added: bool = False
    delay: float | None = None
    route: tuple[Point, ...] = ()
    modules: tuple[Module, ...] = ()
    attributes: Mapping[str, Any] = field(default=NO_ATTRIBUTES, compare=False)
    _: KW_ONLY
    ospf_area: str | None = None
    ospf_area_type: str | None = None
    isis_level: str | None = None
    level1_weight: float | None = None
    reverse_level1_weight: float | None = None
    lag_members: int | None = None
    lag_minimum: int | None = None
    lag_member_capacity: float | None = None
    lag_member_unavailability: float | None = None
    fibre_path: str | None = None

    @property
    def label(self) -> str:
        """The link's name in a sentence."""
        return link_label(self.id, self.source, self.target)


@dataclass(frozen=True, slots=True)
class Demand:
    """Traffic one way. An end is a node or an exit. A larger `priority` is served first."""

    source: str
    target: str
    volume: float = 1.0
    _: KW_ONLY
    id: str | None = field(default=None, repr=False, compare=False)
    priority: float | None = field(default=None, repr=False)
    availability_target: float | None = field(default=None, repr=False)
    attributes: Mapping[str, Any] = field(default=NO_ATTRIBUTES, repr=False, compare=False)

    def scaled(self, factor: float) -> Demand:
        """Return the demand with its volume multiplied. It takes a third of the time of `dataclasses.replace`."""
        return Demand(
            self.source,
            self.target,
            self.volume * factor,
            id=self.id,
            priority=self.priority,
            availability_target=self.availability_target,
            attributes=self.attributes,
        )


@dataclass(frozen=True, slots=True)
class RiskGroup:
    """Links and nodes that fail together, such as the fibres in one duct.

    `shared_length` is how far its links run together; cuts there count for the group and not for each link.
    `area` is a hazard's outline as WKT, and a new link that touches it joins the group.
    """

    id: str
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    unavailability: float | None = None
    failures_per_year: float | None = None
    shared_length: float | None = None
    area: str | None = None


Element = Node | Link | Demand | RiskGroup
_NESTED = ("route", "modules", "attributes")


def stated(element: Element) -> dict[str, Any]:
    """Return the fields of an element that have a value, bar its route, modules and attributes. See `flattened`."""
    values = ((name, getattr(element, name)) for name in element.__slots__ if name not in _NESTED)
    return {name: value for name, value in values if value is not None and value is not False}


def fresh_id(wanted: str, taken: set[str], tried: Counter[str]) -> str:
    """Return `wanted`, or `wanted#2` and so on, and add it to `taken`. `tried` keeps a long run of repeats linear."""
    name = wanted
    while name in taken:
        tried[wanted] += 1
        name = f"{wanted}#{tried[wanted] + 1}"
    taken.add(name)
    return name


Defaulted = TypeVar("Defaulted", Node, Link, RiskGroup)


def with_defaults(element: Defaulted, defaults: Mapping[str, Any]) -> Defaulted:
    """Return the element with a default in each field that it leaves empty."""
    missing = {name: value for name, value in defaults.items() if getattr(element, name) in (None, (), {})}
    if "unavailability" in defaults and element.unavailability is not None:
        missing.pop("failures_per_year", None)  # That rate belongs to the default's own availability.
    return replace(element, **missing) if missing else element
