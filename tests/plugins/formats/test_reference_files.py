"""Small inputs whose readings were worked out without Cutproof."""

import re

import networkx as nx
import pytest

import cutproof
from support import expected, source


def facts(network):
    graph, links = network.to_networkx(), network.links
    return {
        "nodes": len(network.nodes),
        "links": len(links),
        "pieces": nx.number_connected_components(graph),
        "bridges": len(list(nx.bridges(graph))),
        "km": sum(link.length or 0 for link in links),
        "capacity": sum(link.capacity or 0 for link in links),
        "without_capacity": sum(link.capacity is None for link in links),
        "weights": network.weights.pairs.sum(),
        "volume": sum(demand.volume for demand in network.demands),
    }


@pytest.mark.shared
@pytest.mark.parametrize("row", expected("small"), ids=lambda row: row["network"])
def test_the_small_inputs(row):
    try:
        network = cutproof.read_network(source(row["network"]))
    except cutproof.InputError as error:
        assert row.get("or_refused") and re.search(row["warning"], str(error), re.IGNORECASE), error
        return
    found = {key: value for key, value in facts(network).items() if key in row}
    assert found == pytest.approx({key: row[key] for key in found}, rel=1e-3)
    assert "warning" not in row or any(re.search(row["warning"], note, re.IGNORECASE) for note in network.warnings)
