"""The scenarios that `analyze`, `design` and `init` write for a network."""

from __future__ import annotations

import json
from typing import Any

from cutproof.model.network import Network

AUDIT_SECONDS = 10
_FIRST_LOOK = {"max_states": 4_000, "loss_tolerance": 0.05, "must_converge": False}
"""An audit wants the size of the expected loss and its likeliest cause, and takes the bounds that these states give."""
_SERVICE_AT_A_GLANCE = {"max_states": 4_000, "tolerance": 0.05}
_FAILURE_KINDS = ("link", "node", "risk_group")


def structure_metrics(network: Network, depth: int, time_limit: float | None) -> list[dict[str, Any]]:
    limit = {"time_limit": AUDIT_SECONDS if time_limit is None else time_limit}
    worst_cases = [
        {"use": f"{kind}_survivability", "id": f"{kind}_survivability" + (f"_{k}" if k > 1 else ""), "k": k, **limit}
        for kind in _FAILURE_KINDS[: 3 if network.risk_groups else 2]
        for k in sorted({1, min(2, depth), depth})
        if k == 1 or kind != "risk_group" or len(network.risk_groups) > 1
    ]
    return [*[{"use": "cutproof:fibre_cuts"}] * bool(network.fibre), {"use": "connectivity"}, *worst_cases]


def _can_fail(network: Network) -> bool:
    """Distances on a plane have no unit, so an audit derives nothing from them."""
    elements: list[Any] = [*network.links, *network.nodes, *network.risk_groups]
    stated = any(item.unavailability is not None or item.failures_per_year is not None for item in elements)
    measured = network.geometry.geographic or any(link.length is not None for link in network.links)
    return bool(network.links) and (stated or measured) and network.failure_data.known


def _can_fill(network: Network) -> bool:
    return bool(network.demands) and network.weights.routable and any(link.capacity for link in network.links)


def audit_metrics(
    network: Network, depth: int, time_limit: float | None, routing: str | None = None
) -> list[dict[str, Any]]:
    limit = {"time_limit": AUDIT_SECONDS if time_limit is None else time_limit}
    metrics = structure_metrics(network, depth, time_limit)
    if _can_fail(network):
        metrics += [{"use": "reliability", **limit}, {"use": "performance_bounds", **_FIRST_LOOK, **limit}]
    if any(group.shared_length for group in network.risk_groups):
        metrics.insert(0, {"use": "cutproof:shared_routes"})
    bundled = {"failures": [*_FAILURE_KINDS, "lag_member"]} if any(link.lag_members for link in network.links) else {}
    if network.weights.routable and (network.areas or any(node.no_transit for node in network.nodes)):
        metrics.append({"use": "cutproof:black_holes", **limit})
    routed = limit | ({} if routing is None else {"routing": routing})
    if _can_fill(network) and _can_fail(network):
        metrics.append({"use": "cutproof:service_availability", **_SERVICE_AT_A_GLANCE, **routed})
    if network.counters:  # The guarantee is what the user came for, so it gets link_load's own time.
        loads = {key: value for key, value in routed.items() if key != "time_limit" or time_limit is not None}
        return [{"use": "link_load", **loads, **bundled}, *metrics, {"use": "cutproof:traffic_estimate"}]
    return metrics + [{"use": "link_load", **routed, **bundled}] * _can_fill(network)


def starter(network: Network, section: dict[str, Any]) -> str:
    def line(usable: Any, text: str) -> str:
        return f"  {'' if usable else '# '}{text}"

    def literal(value: Any) -> str:
        text = json.dumps(value, ensure_ascii=False)
        return text if text.isprintable() else json.dumps(value)

    priced = not network.geometry.unplaced
    lines = [
        "# A Cutproof scenario. `cutproof plugins NAME` lists the settings of any metric or design method.",
        "version: 1",
        f"name: {literal(network.name)}",
        "seed: 1",
        "",
        f"network:  # {len(network.nodes)} nodes, {len(network.links)} links",
        *(f"  {key}: {literal(value)}" for key, value in section.items()),
        *([] if "demands" in section else ["  # demands: demands.csv  # source, target, volume; or `uniform`"]),
        "  # risk_groups: [{id: duct-7, links: [L1, L2]}]",
        "  # defaults:  # for elements that state none, new links included",
        "  #   link: {availability: 99.9%, capacity: 100G}",
        "  #   node: {mtbf_hours: 50000, mttr_hours: 4}",
        "",
        "metrics:  # computed for the network, and again for each design",
        "  - use: connectivity",
        "  - {use: link_survivability, k: 1, id: one_link}  # demand that survives the worst failure",
        "  - {use: link_survivability, k: 2, id: two_links}",
        "  - {use: node_survivability, k: 1, id: one_node}",
        line(network.risk_groups, "- {use: risk_group_survivability, k: 1}"),
        line(_can_fail(network), "- {use: reliability, time_limit: 10}  # needs failure data or lengths"),
        line(_can_fill(network), "- use: link_load  # needs demands and capacities"),
        "",
        "designs:",
        "  - use: ilp  # the cheapest links, with a proof",
        "    require:",
        "      edge_connectivity: 2  # no single link failure splits the network",
        "      # node_connectivity: 2",
        "      # link_survivability: {k: 2, at_least: 95%}",
        "    candidates: all  # every new pair at its distance; or a table of source, target, cost"
        if priced
        else "    candidates: {fixed_cost: 1, cost_per_km: 0}  # without coordinates, count the links",
        "    time_limit: 60",
        "",
        "# checks:  # exit status 1 when one is missed",
        "#   - {metric: one_link, value: survivability, at_least: 0.95}",
    ]
    return "\n".join(lines) + "\n"
