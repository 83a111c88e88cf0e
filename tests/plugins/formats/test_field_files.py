"""Fibre maps, router databases and other tools' models."""

import json
import random
from pathlib import Path

import networkx as nx
import pytest

from cutproof import InputError, read_network
from support import cli, expected, mutations, source, write

pytestmark = pytest.mark.usefixtures("folder")
FIELD = Path(__file__).with_name("field")
FIRST_LINKS = {
    "ofds.json": {"capacity": 100_000, "length": pytest.approx(106.6, abs=0.5)},
    "earth.kml": {"capacity": 100_000, "length": pytest.approx(106.6, abs=0.5)},
    "gnpy.json": {"length": 100},
    "design.n2p": {"capacity": 100_000, "length": 100},
    "pyntm.csv": {"weight": 4, "reverse_weight": 9, "capacity": 100},
    "graph.dot": {"weight": 4, "capacity": 100_000},
    "lab.clab.yml": {"weight": None},
    "notes.md": {"capacity": 200_000},
    "isis.txt": {"weight": 4, "reverse_weight": 9},
    "ospf.txt": {"weight": 4, "reverse_weight": 9},
}


@pytest.mark.parametrize("name", FIRST_LINKS)
def test_each_format(name):
    network = read_network(FIELD / name)
    a, b, c = (f"10.0.0.{i}" for i in "123") if name == "ospf.txt" else ("Aachen", "Bonn", "Köln")
    assert [(link.source, link.target) for link in network.links] == [(a, b), (b, c)]
    assert {key: getattr(network.links[0], key) for key in FIRST_LINKS[name]} == FIRST_LINKS[name]
    assert read_network(write(name, (FIELD / name).read_text().replace("\n", "\r\n").encode("utf-16"))) == network


@pytest.mark.parametrize(("name", "text"), [("pyntm.csv", "LSP"), ("isis.txt", "Köln"), ("ofds.json", "planned")])
def test_what_is_left_out_is_named(name, text):
    assert text in " ".join(read_network(FIELD / name).warnings)


def test_demands_and_risk_groups_of_other_tools():
    network = read_network(FIELD / "design.n2p")
    assert (network.demands[0].volume, network.risk_groups[0].unavailability) == (7000, pytest.approx(12 / 8760))
    assert read_network(FIELD / "pyntm.csv").demands[0].volume == 7


@pytest.mark.slow
@pytest.mark.parametrize("name", FIRST_LINKS)
def test_any_bytes_give_a_network_or_a_clear_error(name):
    rng = random.Random(name)
    for content in [*mutations((FIELD / name).read_bytes(), rng), *(rng.randbytes(200) for _ in range(10))]:
        try:
            assert read_network(write(name, content)).nodes
        except InputError as error:
            assert type(error) is InputError, (error, content)


def spans(*lines, **options):
    features = [
        {"type": "Feature", "properties": values, "geometry": {"type": "LineString", "coordinates": at}}
        for at, values in lines
    ]
    return read_network(
        write("map.geojson", json.dumps({"type": "FeatureCollection", "features": features})), **options
    )


def test_stated_ends_come_before_positions():
    network = spans(([[0, 0], [1, 0]], {"start": "A", "end": "B"}), ([[1.02, 0], [2, 0]], {"start": "B", "end": "C"}))
    assert list(network.node_index) == ["A", "B", "C"]


def test_ends_are_snapped_by_distance_and_doubts_are_named():
    lines = [
        ([[0, 0], [0.99995, 0]], {}),
        ([[1.00005, 0], [2, 0]], {}),
        ([[2.001, 0], [3, 0]], {}),
        ([[0.5, 0], [0.5, 1]], {}),
    ]
    network = spans(*lines)
    assert (len(network.nodes), len(spans(*lines, snap=200).nodes)) == (7, 6)
    assert all(text in " ".join(network.warnings) for text in ("snap", "split"))


@pytest.mark.shared
@pytest.mark.parametrize("row", expected("files"), ids=lambda row: row["network"])
def test_the_reference_counts(row):
    network = read_network(source(row["network"]))
    graph = network.to_networkx()
    found = {"nodes": len(graph), "links": len(network.links), "pieces": nx.number_connected_components(graph)}
    found |= {"bridges": len(list(nx.bridges(graph))), "km": network.lengths.sum(), "demands": len(network.demands)}
    wanted = {key: value for key, value in row.items() if key in found and value is not None}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-3)


def test_check_says_how_a_file_was_read():
    done = cli("check", write("n.csv", "Side A,Side Z,Dist (mi),Status\nA,B,10,Active\nB,C,5,Retired\n"))
    assert done.exit_code == 0
    assert all(text in done.output for text in ("csv", "Side A", "Dist (mi)", "Retired"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("isis.txt", " ", "\xa0"),
        ("ospf.txt", " ", "\xa0"),
        ("pyntm.csv", "\n", ",\n"),
        ("pyntm.csv", "INTERFACES_TABLE", "interfaces_table"),
    ],
)
def test_what_mail_and_spreadsheets_do_to_a_file_changes_nothing(name, old, new):
    path = Path(__file__).with_name("field") / name
    assert read_network(write(name, path.read_text("utf-8").replace(old, new))) == read_network(path)


def test_a_mistyped_gnpy_element_is_refused_and_not_counted_as_no_length():
    text = (Path(__file__).with_name("field") / "gnpy.json").read_text("utf-8")
    with pytest.raises(InputError, match="FIBER"):
        read_network(write("net.json", text.replace('"Fiber"', '"FIBER"', 1)))
