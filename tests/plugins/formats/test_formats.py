import json
import random
import re
from dataclasses import replace
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

from cutproof import Demand, InputError, Link, Network, Node, RiskGroup, read_network, write_network
from cutproof.limits import LIMITS
from support import SHARED, mutations, write

pytestmark = pytest.mark.usefixtures("folder")
WRITTEN = ("graphml", "gml", "json", "csv", "xlsx", "geojson", "kml", "kmz")
SAMPLES = Path(__file__).with_name("samples")
NAMES = [
    "=1+1",
    "+49",
    "-x",
    "@at",
    "'quote",
    "12.0",
    "12",
    "007",
    "NO",
    "a,b;c",
    'say "hi"',
    "<b>&amp;",
    "Köln",
    "서울",
    "# 1",
    "two\nlines",
    "]",
    "source",
]


def awkward_network(seed):
    rng = random.Random(seed)

    def maybe(low=0.0, high=1.0):
        return rng.choice([None, rng.uniform(low, high), round(rng.uniform(low, high), 3), high * 1e-9])

    names = rng.sample(NAMES, rng.randint(2, 8))
    spots = [
        rng.choice(
            [{}, {"lon": rng.uniform(-180, 180), "lat": rng.uniform(-90, 90)}]
            if seed % 2
            else [{"x": 1e6 / 3, "y": -2.5}]
        )
        for _ in names
    ]
    nodes = [
        Node(name, **spot, users=maybe(0, 1e6), unavailability=maybe()) for name, spot in zip(names, spots, strict=True)
    ]
    links = [
        Link(
            name,
            *rng.sample(names, 2),
            maybe(0, 1e5),
            maybe(0, 5000),
            maybe(0, 1e9),
            maybe(1, 9),
            maybe(),
            maybe(),
            None,
            maybe(),
            added=rng.random() < 0.3,
        )
        for name in rng.sample(NAMES, rng.randint(0, 8))
    ]
    demands = [Demand(*rng.sample(names, 2), rng.uniform(1, 9)) for _ in range(rng.randint(0, 3))]
    groups = [
        RiskGroup(name, tuple(link.id for link in links[:2]), tuple(names[: rng.randint(0, 2)]), maybe())
        for name in rng.sample(NAMES, rng.randint(0, 2))
    ]
    return Network(tuple(nodes), tuple(links), tuple(demands), tuple(groups))


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("extension", WRITTEN)
def test_writing_then_reading_gives_the_same_network(extension, seed):
    network = awkward_network(seed)
    assert write_network(network, f"net.{extension}") == []
    assert read_network(f"net.{extension}") == network


@pytest.mark.parametrize("extension", WRITTEN)
def test_opposed_parallel_links_are_not_merged_on_the_way_back(extension):
    write_network(Network((Node("A"), Node("B")), (Link("1", "A", "B"), Link("2", "B", "A"))), f"net.{extension}")
    assert len(read_network(f"net.{extension}").links) == 2


@pytest.mark.parametrize("seed", range(8))
def test_networkx_reads_the_graph_formats(seed):
    network = awkward_network(seed)
    readers = {
        "graphml": nx.read_graphml,
        "gml": nx.read_gml,
        "json": lambda name: nx.node_link_graph(json.loads(Path(name).read_text()), edges="edges"),
    }
    for extension, reader in readers.items():
        write_network(network, f"net.{extension}")
        graph = reader(f"net.{extension}")
        assert list(graph) == list(network.node_index)
        found = sorted((*sorted((a, b)), bool(added)) for a, b, added in graph.edges(data="added"))
        assert found == sorted((*sorted((link.source, link.target)), link.added) for link in network.links)
    back = Network.from_networkx(network.to_networkx())
    assert (back.nodes, back.demands, back.risk_groups) == (network.nodes, network.demands, network.risk_groups)
    assert {link.id: link.cost for link in back.links} == {link.id: link.cost for link in network.links}


def test_a_formula_stays_text_in_a_spreadsheet():
    network = Network((Node("=1+1"), Node("B")), (Link("L", "=1+1", "B"),))
    write_network(network, "net.xlsx")
    write_network(network, "net.csv")
    cell = openpyxl.load_workbook("net.xlsx")["nodes"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "L,'=1+1,B" in Path("net.csv").read_text()


def test_a_writer_says_what_it_cannot_hold():
    assert "control characters" in write_network(Network((Node("a\x1b[31m"),)), "net.graphml")[0]
    assert read_network("net.graphml").nodes[0].id == r"a\x1b[31m"


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_each_sample_by_extension_and_by_content(path):
    network = read_network(path)
    expected = ["1", "2", "3"] if path.suffix == ".tsp" else ["Aachen", "Bonn", "Köln"]
    assert sorted(network.node_index) == expected
    assert sorted(sorted((link.source, link.target)) for link in network.links) == (
        [] if path.suffix == ".tsp" else [expected[:2], expected[1:]]
    )
    assert read_network(write("unnamed", path.read_bytes())) == network
    assert read_network(write(path.name, path.read_text().replace("\n", "\r\n").encode("utf-16"))) == network


def test_what_the_samples_carry():
    def sample(name):
        return read_network(SAMPLES / name)

    assert [link.capacity for link in sample("zoo.gml").links] == [10_000, 155]
    assert [link.capacity for link in sample("zoo.graphml").links] == [10_000, None]
    assert sample("yed.graphml").nodes[0].x == 10
    native, xml = sample("sndlib.txt"), sample("sndlib.xml")
    assert [link.modules for link in native.links] == [link.modules for link in xml.links]
    assert native == xml
    assert (sample("sndlib.txt").demands, sample("sndlib.txt").nodes[0].lat) == ((Demand("Aachen", "Köln", 7),), 50.78)
    first = sample("repetita.graph").links[0]
    assert (first.weight, first.reverse_weight, first.capacity, first.reverse_capacity) == (10, 20, 1000, 500)
    assert sample("plain.edges").links[1].weight == 2.5


def test_repeated_labels_get_distinct_ids():
    network = read_network(
        write(
            "n.gml",
            'graph [ node [id 1 label "X"] node [id 2 label "X"] edge [source 1 target 2] edge [source 1 target 2] ]',
        )
    )
    assert (list(network.node_index), len(network.links)) == (["X (1)", "X (2)"], 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*sorted(path.name for path in SAMPLES.iterdir()), *(f"written.{end}" for end in WRITTEN)]
)
def test_a_damaged_file_gives_a_network_or_a_clear_error(name):
    if name.startswith("written"):
        write_network(awkward_network(5), name)
    refused = 0
    for content in mutations(
        (Path(name) if name.startswith("written") else SAMPLES / name).read_bytes(), random.Random(name)
    ):
        try:
            assert read_network(write(name, content)).nodes
        except InputError as error:
            assert type(error) is InputError, (error, content)
            assert Path(name).stem in error.place
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.graphml",
            '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>',
            "entities are refused",
        ),
        (
            "a.graphml",
            '<!DOCTYPE g [<!ENTITY a SYSTEM "file:secret.txt">]><graphml>&a;</graphml>',
            "entities are refused",
        ),
        ("a.graphml", "<graphml>" + "<a>" * 100_000, "64 levels"),
        ("a.gml", "graph [" + "a [" * 100_000, "nesting"),
        ("a.json", '{"links":' + "[" * 200_000, "nesting"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0\0\0\0\x01\x02\0\0", "binary|not an xlsx"),
        ("a.pdf", "some prose, and more of it than an edge list has", "not recognised"),
    ],
    ids=range(7),
)
def test_refusals(name, content, message):
    with pytest.raises(InputError, match=message):
        read_network(write(name, content))


def test_json_with_a_comment_is_not_taken_for_a_table():
    path = write("net.json", '// exported\n{"nodes": [], "links": [{"source": "A", "target": "B"}]}')
    with pytest.raises(InputError, match=r"net.json:1: invalid JSON.*no comments"):
        read_network(path)


def test_size_limits(monkeypatch):
    with Path("huge.csv").open("wb") as stream:
        stream.truncate(LIMITS.file_bytes + 1)
    with pytest.raises(InputError, match="200 MB"):
        read_network("huge.csv")
    for limit in ("nodes", "links"):
        monkeypatch.setattr("cutproof.model.building.assembly.LIMITS", replace(LIMITS, **{limit: 1}))
        with pytest.raises(InputError, match=f"too many {limit}"):
            read_network(SAMPLES / "zoo.gml")


def test_topohub():
    assert len(read_network("topohub:sndlib/germany50").demands) == 662
    assert not read_network("topohub:sndlib/ta2").geometry.geographic
    with pytest.raises(InputError, match="Did you mean topohub:sndlib/germany50"):
        read_network("topohub:germany50")


@pytest.mark.slow
@pytest.mark.shared
def test_every_zoo_network_in_both_formats():
    paths = sorted((SHARED / "data" / "zoo").glob("*.gml"))
    assert len(paths) == 276
    for path in paths:
        text, gml, graphml = path.read_text(), read_network(path), read_network(path.with_suffix(".graphml"))
        ends = re.findall(r"source (\d+)\s+target (\d+)", text)
        assert len(gml.nodes) == len(graphml.nodes) == text.count("  node [")
        assert len(gml.links) == len(graphml.links) == sum(a != b for a, b in ends)


@pytest.mark.shared
def test_every_sndlib_file():
    paths, merged = sorted((SHARED / "data" / "sndlib").glob("*.txt")), set()
    for path in paths:
        network = read_network(path)
        assert network.demands
        merged |= {path.stem} if any("once per direction" in note for note in network.warnings) else set()
        if path.with_suffix(".xml").exists():
            assert read_network(path.with_suffix(".xml")) == network, path.name
    assert merged == {"brain", "giul39", "janos-us", "janos-us-ca", "sun"}
