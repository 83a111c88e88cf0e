"""What a step says where its figures hold for less than the whole network and all its traffic."""

from cutproof import Network, listed, routing_model
from cutproof_plugins.arrays import FIRST_MATRIX


def in_matrix(name: str) -> str:
    """Return such as ` in the matrix noon`, for a name from `matrices_of`."""
    return " in the first matrix" if name == FIRST_MATRIX else f" in the matrix {name}"


def counted_traffic(network: Network) -> str:
    """Return the words for the one matrix that a step counts, if there are several."""
    if network.counters and len(network.counters.times) > 1:
        return " in the busiest interval"
    if network.other_demands:
        return in_matrix(network.matrix_name or FIRST_MATRIX)
    return ""


def first_matrix_notes(network: Network) -> list[str]:
    """Return the assumption of a step that takes one of several matrices. For counters the core adds its own."""
    if not network.other_demands:
        return []
    return [f"Only the traffic{counted_traffic(network)} counts here. link_load and whatif try every matrix."]


def physical_paths_text(network: Network) -> str:
    """Return the sentence that follows a loss by physical paths, where routers can lose more."""
    rules = []
    if network.areas:
        rules.append("areas or levels")
    if any(node.no_transit for node in network.nodes):
        rules.append("no_transit")
    if not rules:
        return ""
    return f" That counts any physical path; under {listed(rules)}, routing can lose more."


def with_fixed_exits_said(findings: list[str], network: Network, routing: str) -> list[str]:
    """Return the findings, of which the first says so if the routing model knows no exits."""
    if not findings or not network.exits or "exits" in routing_model(routing).honours:
        return findings
    first, *others = findings
    fixed = f"With the traffic of {listed(network.exits)} fixed at the members, as {routing} routing knows no exits"
    return [f"{fixed}: {first}", *others]
