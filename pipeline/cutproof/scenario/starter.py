"""The scenarios that `analyze`, `design` and `init` write for a network."""

from __future__ import annotations

import json
from typing import Any

from cutproof.model.network import Network

AUDIT_SECONDS = 10
"""The time that each step of an audit gets by default, as someone is waiting for a first look."""
_FIRST_LOOK = {"max_states": 4_000, "loss_tolerance": 0.05, "must_converge": False}
"""An audit wants the size of the expected loss and its likeliest cause, and takes the bounds that these states give."""
_SERVICE_AT_A_GLANCE = {"max_states": 4_000, "tolerance": 0.05}
_FAILURE_KINDS = ("link", "node", "risk_group")


def structure_metrics(network: Network, depth: int, time_limit: float | None) -> list[dict[str, Any]]:
    """Return the steps that say where a network breaks, through up to `depth` failures at once."""
    metrics: list[dict[str, Any]] = []
    if network.fibre:
        metrics.append({"use": "cutproof:fibre_cuts"})
    metrics.append({"use": "connectivity"})
    depths = sorted({1, min(2, depth), depth})
    depths_by_kind = {"link": depths, "node": depths}
    if network.risk_groups:
        depths_by_kind["risk_group"] = depths if len(network.risk_groups) > 1 else [k for k in depths if k == 1]
    for kind, own_depths in depths_by_kind.items():
        use = f"{kind}_survivability"
        for k in own_depths:
            metrics.append({"use": use, "id": f"{use}_{k}" if k > 1 else use, "k": k, **_limit(time_limit)})
    return metrics


def _limit(time_limit: float | None) -> dict[str, Any]:
    return {"time_limit": AUDIT_SECONDS if time_limit is None else time_limit}


def _can_fail(network: Network) -> bool:
    """Return whether there is failure data, or a length in km to derive it from. A plane's distances have no unit."""
    elements: list[Any] = [*network.links, *network.nodes, *network.risk_groups]
    stated = any(item.unavailability is not None or item.failures_per_year is not None for item in elements)
    measured = network.geometry.geographic or any(link.length is not None for link in network.links)
    return bool(network.links) and (stated or measured) and network.failure_data.known


def _can_fill(network: Network) -> bool:
    """Return whether there is traffic to route, and capacity for it to fill."""
    return bool(network.demands) and network.weights.routable and any(link.capacity for link in network.links)


def audit_metrics(
    network: Network, depth: int, time_limit: float | None, routing: str | None = None
) -> list[dict[str, Any]]:
    """Return the steps of an audit: every one for which the network has the data."""
    limit = _limit(time_limit)
    routed = {} if routing is None else {"routing": routing}
    metrics = structure_metrics(network, depth, time_limit)
    if any(group.shared_length for group in network.risk_groups):
        metrics.insert(0, {"use": "cutproof:shared_routes"})
    if _can_fail(network):
        metrics.append({"use": "reliability", **limit})
        metrics.append({"use": "performance_bounds", **_FIRST_LOOK, **limit})
    has_routing_rules = network.areas or any(node.no_transit for node in network.nodes)
    if network.weights.routable and has_routing_rules:
        metrics.append({"use": "cutproof:black_holes", **limit})
    if _can_fill(network) and _can_fail(network):
        metrics.append({"use": "cutproof:service_availability", **_SERVICE_AT_A_GLANCE, **limit, **routed})

    failures = {}
    if any(link.lag_members for link in network.links):
        failures["failures"] = [*_FAILURE_KINDS, "lag_member"]
    if network.counters:
        # The guarantee is what the user came for, so it goes first, and by default gets link_load's own time.
        stated_limit = {} if time_limit is None else limit
        metrics.insert(0, {"use": "link_load", **stated_limit, **routed, **failures})
        metrics.append({"use": "cutproof:traffic_estimate"})
    elif _can_fill(network):
        metrics.append({"use": "link_load", **limit, **routed, **failures})
    return metrics


def starter(network: Network, section: dict[str, Any]) -> str:
    """Return the text of a first scenario for a network. Steps for which it lacks the data are commented out."""

    def line(usable: Any, text: str) -> str:
        return f"  {text}" if usable else f"  # {text}"

    def literal(value: Any) -> str:
        text = json.dumps(value, ensure_ascii=False)
        return text if text.isprintable() else json.dumps(value)

    network_lines = [f"  {key}: {literal(value)}" for key, value in section.items()]
    if "demands" not in section:
        network_lines.append("  # demands: demands.csv  # source, target, volume; or `uniform`")
    if network.geometry.unplaced:
        candidates = "{fixed_cost: 1, cost_per_km: 0}  # without coordinates, count the links"
    else:
        candidates = "all  # every new pair at its distance; or a table of source, target, cost"
    lines = [
        "# A Cutproof scenario. `cutproof plugins NAME` lists the settings of any metric or design method.",
        "version: 1",
        f"name: {literal(network.name)}",
        "seed: 1",
        "",
        f"network:  # {len(network.nodes)} nodes, {len(network.links)} links",
        *network_lines,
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
        f"    candidates: {candidates}",
        "    time_limit: 60",
        "",
        "# checks:  # exit status 1 when one is missed",
        "#   - {metric: one_link, value: survivability, at_least: 0.95}",
    ]
    return "\n".join(lines) + "\n"
