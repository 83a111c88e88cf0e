"""What must hold once `pins.py` is registered. `test_new_feature.py` runs these on a copy of the core that has it."""

import json
import pickle
from dataclasses import astuple, replace

import pytest
import xlsxwriter

import cutproof
from cutproof import Changes, InputError, Link
from cutproof.plugin.registry import Registry
from support import cli, write

NODES = [{"id": name, "lon": i, "lat": 50 + i % 2} for i, name in enumerate("ABCD")]
LINKS = [{"id": a + b, "source": a, "target": b, "capacity": 9000} for a, b in ("AB", "BC", "CD", "DA")]
DEMANDS = [{"source": "A", "target": "B", "volume": 100}]
PINS = [{"id": "P1", "node": "A", "via": ["AB", "BC"], "volume": "2G"}, {"id": "P2", "node": "D", "via": ["CD"]}]
SECTION = {"nodes": NODES, "links": LINKS, "demands": DEMANDS, "pins": PINS}
EXPECTED = [("P1", "A", ("AB", "BC"), 2000), ("P2", "D", ("CD",), 0)]
LINKS_CSV = "id,source,target\nAB,A,B\nBC,B,C\nCD,C,D\nDA,D,A\n"
PINS_CSV = "Pin,Router,Via,Traffic (Gbps)\nP1,A,AB; BC,2\nP2,D,CD,\n"
CAVEAT = "The pins P1 and P2 are not followed here."
EXTENSIONS = [entry.extensions[0] for entry in Registry().formats.values() if entry.write]

pytestmark = pytest.mark.usefixtures("folder")


def pins_of(network):
    return [astuple(pin) for pin in network.tables.get("pins", ())]


def seen_by_a_step(given):
    seen = []

    def keep(network, _):
        seen.append(network)
        return cutproof.MetricResult({"kept": 1})

    cutproof.run({"network": given, "metrics": ["keep"]}, plugins=[cutproof.Metric("keep", keep)])
    return seen[0]


def write_workbook(name, sheets):
    with xlsxwriter.Workbook(name) as book:
        for title, text in sheets.items():
            sheet = book.add_worksheet(title)
            for line, row in enumerate(text.splitlines()):
                sheet.write_row(line, 0, row.split(","))


@pytest.fixture(scope="module")
def network():
    return seen_by_a_step(SECTION)


def test_rows_in_a_scenario(network):
    assert pins_of(network) == EXPECTED
    assert repr(network) == "<Network: 4 nodes, 4 links, 1 demand, 2 pins>"


def test_a_csv_file_that_is_named_or_stands_beside_the_links_or_below_them():
    write("net.csv", LINKS_CSV)
    write("policies.csv", PINS_CSV)
    assert pins_of(cutproof.read_network("net.csv")) == []
    assert pins_of(cutproof.read_network("net.csv", pins="policies.csv")) == EXPECTED
    write("net.pins.csv", PINS_CSV)
    assert pins_of(cutproof.read_network("net.csv")) == EXPECTED
    write("stacked.csv", f"{LINKS_CSV}\nPins\n{PINS_CSV}")
    assert pins_of(cutproof.read_network("stacked.csv")) == EXPECTED


def test_a_sheet_of_a_workbook():
    write_workbook("net.xlsx", {"Pins": PINS_CSV, "Links": LINKS_CSV})
    assert pins_of(cutproof.read_network("net.xlsx")) == EXPECTED
    write("net.csv", LINKS_CSV)
    assert pins_of(cutproof.read_network("net.csv", pins="net.xlsx")) == EXPECTED


def test_files_in_which_the_name_means_something_else_still_load():
    other = "colour,count\nred,4\n"
    write_workbook("net.xlsx", {"Pins": other, "Links": LINKS_CSV})
    write("net.csv", LINKS_CSV)
    write("net.pins.csv", other)
    write("net.json", json.dumps({"graph": {"pins": 4}, "links": LINKS}))
    for name, warning in (("xlsx", "ignored the sheet 'Pins'"), ("csv", "is not read"), ("json", "is left out")):
        found = cutproof.read_network(f"net.{name}")
        assert (len(found.links), pins_of(found)) == (4, [])
        assert warning in " ".join(found.warnings)


def test_faults_are_named_with_their_place(network):
    write("net.csv", LINKS_CSV)
    write("pins.csv", PINS_CSV.replace("CD", "CE"))
    with pytest.raises(InputError, match=r"pins\.csv:3: unknown link 'CE'"):
        cutproof.read_network("net.csv", pins="pins.csv")
    with pytest.raises(InputError, match=r"pins\.0\.vias: unknown key 'vias'"):
        cutproof.run({"network": SECTION | {"pins": [{"id": "P", "vias": []}]}})
    with pytest.raises(InputError, match="unknown link 'AB'"):
        replace(network, links=network.links[1:])


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_writer_keeps_them(network, extension):
    assert cutproof.write_network(network, f"net{extension}") == []
    assert pins_of(cutproof.read_network(f"net{extension}")) == EXPECTED
    cutproof.write_network(replace(network, tables={}), f"net{extension}")
    assert pins_of(cutproof.read_network(f"net{extension}")) == []


def test_a_writer_that_predates_them_is_said_to_lose_them(network):
    tally = cutproof.Format("tally", print, extensions=(".tally",), write=lambda *_: {"": b""})
    assert cutproof.write_network(network, "net.tally", plugins=[tally]) == ["net.tally cannot hold the pins."]


def test_copies_keep_them(network):
    assert pickle.loads(pickle.dumps(network)) == network != replace(network, tables={})
    assert hash(pickle.loads(pickle.dumps(network))) == hash(network)
    assert pins_of(cutproof.Network.from_networkx(network.to_networkx())) == EXPECTED
    assert pins_of(seen_by_a_step(network)) == EXPECTED


def test_changes_keep_prune_and_grow_them(network):
    assert pins_of(network.with_links([Link("AC", "A", "C")])) == EXPECTED
    assert pins_of(network.with_attributes(links={"AB": {"weight": 5}})) == EXPECTED
    assert pins_of(network.with_demands([("B", "D", 1)])) == EXPECTED
    assert pins_of(network.without(links="DA")) == EXPECTED
    assert pins_of(network.without(links="BC")) == EXPECTED[1:]
    assert pins_of(network.without(nodes="D")) == EXPECTED[:1]
    assert network.without(nodes="C").tables == {}
    changed, _ = Changes(remove_links=["CD"], growth=1.5).apply(network)
    assert pins_of(changed) == [("P1", "A", ("AB", "BC"), 3000)]


def test_a_step_names_them_unless_it_honours_them(network):
    aware = cutproof.Metric("aware", lambda *_: cutproof.MetricResult({"one": 1}, honours=["pins"]))
    idle = cutproof.DesignMethod("idle", lambda *_: cutproof.Design("feasible", []))
    scenario = {"network": SECTION, "metrics": ["connectivity", "aware"], "designs": ["idle"]}
    result = cutproof.run(scenario, plugins=[aware, idle])
    assert CAVEAT in result.metrics["connectivity"].assumptions
    assert CAVEAT in result.designs["idle"].assumptions
    assert result.metrics["aware"].assumptions == []
    assert pins_of(result.networks["idle"]) == EXPECTED
    assert result["network"]["pins"] == 2
    assert result["topology"]["pins"][0] == {"id": "P1", "node": "A", "via": ["AB", "BC"], "volume": 2000}
    assert CAVEAT not in cutproof.measure(replace(network, tables={}), "connectivity").assumptions


def test_check_describes_them():
    write("net.csv", LINKS_CSV)
    write("net.pins.csv", PINS_CSV)
    said = " ".join(cli("check", "net.csv").output.split())
    assert "a table of pins, 2 rows" in said
    assert "2 pins node: on 2 via: on 2 volume: on 2, from 0 to 2,000 Mbit/s" in said


def test_a_study_carries_their_file():
    write("net.csv", LINKS_CSV)
    write("two.csv", PINS_CSV)
    write("one.csv", PINS_CSV.partition("P2")[0])
    count = cutproof.Metric("count", lambda network, _: cutproof.MetricResult({"pins": len(network.tables["pins"])}))
    sweep = {"vary": {"network.pins": ["two.csv", "one.csv"]}}
    result = cutproof.run({"network": "net.csv", "metrics": ["count"], "sweep": sweep}, plugins=[count], jobs=1)
    assert [row["count.pins"] for row in result["study"]["tables"]["summary"]] == [2, 1]
