"""FRR's traffic-engineering database, from `show ip ospf mpls-te database json` or its IS-IS twin.

Each direction of a link is an edge. Bandwidth is in bytes a second, and delay in microseconds (RFC 3630, RFC 7471).
"""

from __future__ import annotations

import ipaddress
from collections import Counter
from contextlib import suppress
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.common import load_json, objects, starts_like
from cutproof_plugins.formats.link_state import Router, add_database, address_number

_DIGITS = 7
"""Routers advertise bandwidth as a 32-bit float, whose further digits are noise."""
_LAN_FIX = (
    "FRR omits who is on an OSPF LAN, and at what metric. `show ip ospf database router` and `network` have that."
)
_LARGEST = 1e38
"""About the most that such a float holds."""


def _number(values: dict[str, Any], key: str, place: str) -> float | None:
    """Return the number under a key, or None if there is none."""
    value = values.get(key)
    if value is not None and not (type(value) in (int, float) and 0 <= value < _LARGEST):
        raise InputError(f"{key} should be a number from 0 to {_LARGEST:g}", place)
    return value


def _values(edge: dict[str, Any], place: str) -> dict[str, Any]:
    """Return the fields of a link in an edge's direction."""
    attributes = edge.get("edge-attributes", {})
    if not isinstance(attributes, dict):
        raise InputError("edge-attributes should be an object", place)
    bandwidth = _number(attributes, "max-link-bandwidth", place)
    delay = _number(attributes, "delay", place)
    metric = _number(edge, "metric", place)
    megabits = float(f"{bandwidth * 8 / 1e6:.{_DIGITS}g}") if bandwidth else None
    address = attributes.get("local-address") or attributes.get("local-address-v6") or ""
    return {
        "weight": metric or None,  # FRR writes 0 for one that it does not know.
        "capacity": megabits,
        "delay": delay / 1000 if delay else None,
        "te_metric": _number(attributes, "te-metric", place),
        "source_address": str(address),
    }


def _lans(ted: dict[str, Any], file: InputFile, addresses: set[str]) -> dict[str, str]:
    """Return the LAN of each interface address that shares its subnet with two or more others."""
    subnet_of = {}
    for subnet, _ in objects(ted, "subnets", file):
        with suppress(ValueError):
            interface = ipaddress.ip_interface(str(subnet.get("subnet-id")))
            if str(interface.ip) in addresses:
                subnet_of[str(interface.ip)] = f"LAN {interface.network}"
    sizes = Counter(subnet_of.values())
    return {address: lan for address, lan in subnet_of.items() if sizes[lan] > 2}


def _routers(ted: dict[str, Any], file: InputFile) -> tuple[dict[str, str], dict[str, Router]]:
    """Return the router of each vertex id, and each router's values and place."""
    names: dict[str, str] = {}
    routers: dict[str, Router] = {}
    for vertex, place in objects(ted, "vertices", file):
        key = str(vertex.get("vertex-id"))
        router_id = vertex.get("router-id") if vertex.get("router-id") != "0.0.0.0" else None
        name = str(vertex.get("name") or router_id or key)
        if name in routers:
            raise InputError(f"two routers are called {name}", place, "Give each a host name of its own.")
        names[key] = name
        routers[name] = Router({"router_id": router_id if router_id != name else None}, place)
    return names, routers


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """FRR's traffic-engineering database in JSON, with each direction's IGP metric and bandwidth."""
    ted = load_json(file).get("ted")
    if not isinstance(ted, dict) or not ted.get("edges"):
        raise InputError("the database has no edges", file.name, "Is `mpls-te on` set, and `link-params` on each link?")
    names, routers = _routers(ted, file)
    edges = [(edge, _values(edge, place), place) for edge, place in objects(ted, "edges", file)]
    lan_of = _lans(ted, file, {values["source_address"] for _, values, _ in edges})
    arcs = []
    loose = []
    lans: dict[str, str] = {}
    for edge, values, place in edges:
        address = values["source_address"]
        source = names.get(str(edge.get("local-vertex-id")))
        target = lan_of.get(address) or names.get(str(edge.get("remote-vertex-id")))
        if not source or not target:
            loose.append(f"{source or 'a router'} at {address or place}")
            continue
        arcs.append(Arc(source, target, values, place, None, address_number(address)))
        if address in lan_of:
            lans.setdefault(target, place)
            arcs.append(Arc(target, source, {"weight": 0, "capacity": values["capacity"]}, place))
    if not arcs:
        raise InputError(f"no edge leads to a router, as on OSPF's LANs: {listed(loose)}", file.name, _LAN_FIX)
    add_database(file, builder, routers, lans, arcs)
    if loose:
        file.warn(
            f"{file.name}: left out these interfaces, as their edges lead to no router: {listed(loose)}. "
            f"The network lacks their links, so its routes may differ from the real ones. {_LAN_FIX}"
        )
    file.warn(f"{file.name}: a traffic-engineering database shows no areas or overload bits, so it is routed as flat.")


FORMAT = Format("frr_ted", read, recognises=starts_like(r'\A\s*\{\s*"ted"\s*:\s*\{'), replaceable=True)
