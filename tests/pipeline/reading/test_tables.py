"""An ordinary table gives the same network as a clean one, or an error that names the cause."""

import datetime
import io
import unicodedata
import zipfile

import openpyxl
import pytest

import cutproof
from cutproof import Demand, InputError, read_network
from support import design, write

pytestmark = pytest.mark.usefixtures("folder")
CLEAN = "source,target,length,availability\nKöln,Zürich,1200.5,0.9995\nZürich,Genève,12,0.999\n"


def read(content, name="net.csv", **options):
    return read_network(write(name, content), **options)


def section(**network):
    """The network of a scenario, and the warnings."""
    seen = []
    spy = cutproof.Metric("spy", lambda found, _: seen.append(found) or cutproof.MetricResult({}))
    result = cutproof.run({"network": network, "metrics": ["spy"]}, plugins=[spy])
    return seen[0], result["warnings"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "european thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "spaced thousands": CLEAN.replace("1200", "1\u202f200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "title": "Backbone links, from the 2026 survey\n\n" + CLEAN,
    "empty rows and columns": "\n".join(f",{line},," for line in CLEAN.replace("\n", "\n\n").split("\n")),
    "spaces": CLEAN.replace(",", " , ").replace("Köln", '"Köln"'),
    "synonyms": CLEAN.replace("source,target,length", "A end,Z END,Length (km)"),
    "more synonyms": CLEAN.replace("source,target,length", "SRC,dst,distance_km"),
    "units": CLEAN.replace("1200.5", "1200500 m").replace("0.9995", "99.95%"),
    "header units": "From,To,Length (m),Availability (%)\nKöln,Zürich,1200500,99.95\nZürich,Genève,12000,99.9\n",
    "repeated header": CLEAN + CLEAN.split("\n")[0],
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_variants(content):
    clean = read(CLEAN)
    assert [(link.source, link.length, link.unavailability) for link in clean.links] == [
        ("Köln", 1200.5, 0.0005),
        ("Zürich", 12, 0.001),
    ]
    assert read(content) == clean


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", ["서울", "부산", "대전"]),
        ("cp932", ["東京", "大阪", "なごや"]),
        ("cp932", ["東京", "大阪", "札幌"]),
        ("cp1252", ["São Paulo", "Besançon", "L’Aquila"]),
        ("cp1252", ["Malmö", "Åre", "Conceição"]),
    ],
)
def test_code_pages(encoding, names):
    network = read("from,to\n{0},{1}\n{1},{2}\n".format(*names).encode(encoding))
    assert list(network.node_index) == names
    assert encoding in network.warnings[0]


def test_an_unknown_code_page_is_settled_by_an_option():
    content = "from,to\nПушкин,Ижевск\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(InputError, match=r"net.csv:2: the encoding is unclear.*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").nodes[0].id == "Пушкин"


def test_units():
    network = read("from,to,Capacity,Length,MTBF,MTTR\nA,B,10G,12 mi,996 h,4h\nB,C,400 Mbps,3km,1 y,30 min\n")
    first, second = network.links
    assert (first.capacity, second.capacity, first.length, first.unavailability) == (10_000, 400, 19.312128, 0.004)
    assert second.unavailability == pytest.approx(0.5 / 8760.5)


def test_ids_stay_text():
    network = read("from,to\nNO,NA\n007,1e5\n12.0,7\n12,null\n")
    assert list(network.node_index) == ["NO", "NA", "007", "1e5", "12", "7", "null"]


@pytest.mark.parametrize("twin", ["Os lo", "Oslo.", "\uff2fslo"])
def test_ids_that_look_alike_get_a_warning(twin):
    assert f"'Oslo' / '{twin}'" in read(f"from,to\nOslo,Bergen\nBergen,{twin}\n").warnings[0]


def test_warnings():
    network = read("from,to,Owner\nOslo,oslo,x\nOslo,Oslo,y\n")
    assert "'Owner'" in network.warnings[0]
    assert "differ only in case" in network.warnings[1]
    assert (len(network.links), "1 self-loop" in network.warnings[2]) == (1, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('from,to,cost\nA,B,"1,234"\n', r"net.csv:2: cost '1,234' could have.*--decimal"),
        ("from;to;cost\nA;B;1.234\n", r"net.csv:2: cost '1.234' could have"),
        ("from,to,cost\nA,B,1,5\n", r"net.csv:2: this row has 4 cells"),
        ("from,to,cost\nA,B,-3\n", r"net.csv:2: cost -3 is out of range"),
        ("from,to,availability\nA,B,120\n", r"net.csv:2: .*availability"),
        ("from,to,length\nA,B,3 parsecs\n", r"unknown unit 'parsecs'"),
        ("from,to,Length (furlongs)\nA,B,3\n", r"unknown unit 'furlongs'"),
        ("from,to,availability,unavailability\nA,B,0.9,0.5\n", r"disagree"),
        ("from,to\nA,B\nC,\n", r"net.csv:3: the target is empty"),
        ('from,to\nA,"B\nC,D\n', r"net.csv:2: a quote opens"),
        ("id,from,to\nL1,A,B\nL1,B,C\n", r"net.csv:3: link 'L1' is already defined at net.csv:2"),
        ("from,origin,to\nA,B,C\n", r"both 'from' and 'origin' could hold the source"),
        ("Here,There\nA,B\nB,C\n", r"net.csv:1: no header names the source and target.*--column"),
        ("", r"empty"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous():
    content = 'Here,There,Fibre (mi)\nA,B,"1,000"\n'
    columns = {"source": "here", "target": "There", "length": "Fibre (mi)"}
    assert [read(content, columns=columns, decimal=mark).links[0].length for mark in ".,"] == [1609.344, 1.609344]


def test_links_listed_once_per_direction():
    content = "from,to,weight\nA,B,1\nB,C,2\nB,A,5\nC,B,2\n"
    merged = read(content)
    assert [(link.weight, link.reverse_weight) for link in merged.links] == [(1, 5), (2, None)]
    assert "both_directions: keep" in merged.warnings[0]
    assert len(read(content, both_directions="keep").links) == 4
    assert [len(read(content + "C,D,1\n", both_directions=how).links) for how in ("auto", "merge")] == [5, 3]


def test_a_link_to_an_unknown_node_suggests_the_nearest():
    write("nodes.csv", "Name,Latitude,lng\nKoeln,50.9,6.9\nBonn,50.7,7.1\n")
    write("links.csv", "from,to\nBonn,Koln\n")
    with pytest.raises(InputError, match=r"links.csv:2: unknown node 'Koln'. Did you mean 'Koeln'\?"):
        section(nodes="nodes.csv", links="links.csv")


def test_demands_as_a_list_or_a_matrix_and_risk_groups():
    write("links.csv", "id,from,to,SRLG\nL1,A,B,duct\nL2,B,C,duct; bridge\n")
    write("list.csv", "from,to,Traffic (Gbps)\nA,B,2\nC,A,0.5\n")
    write("matrix.csv", "Peak hour\n;A;B;C\nA;-;2000;\nB;0;-;0\nC;500,0;;-\n")
    write("groups.csv", "group,node,availability\nduct,,99%\nsite,A,\nsite,B,\n")
    for name in ("list.csv", "matrix.csv"):
        network, _ = section(links="links.csv", demands=name, risk_groups="groups.csv")
        assert network.demands == (Demand("A", "B", 2000), Demand("C", "A", 500))
    found = [(group.id, group.links, group.nodes, group.unavailability) for group in network.risk_groups]
    assert found == [("duct", ("L1", "L2"), (), 0.01), ("bridge", ("L2",), (), None), ("site", (), ("A", "B"), None)]


def test_one_workbook_with_a_sheet_for_each_table():
    sheets = {
        "Sites": [["Our sites"], [], ["Name", "Lat", "Long"], [12.0, 50, 7], ["007", "51,5", 8], ["NO", 52, 9]],
        "Links": [[None, "A end", "Z end"], [None, 12, "007"], [None, "007", "NO"]],
        "Demands": [[None, 12, "NO"], [12, None, 5], ["NO", 1, None]],
        "Risk groups": [["id", "nodes"], ["coast", "12, NO"]],
        "Candidates": [["from", "to", "price"], [12, "NO", 40]],
        "Notes": [["hello"]],
    }
    network = read(workbook(**sheets), "book.xlsx")
    assert [(node.id, node.lat) for node in network.nodes] == [("12", 50), ("007", 51.5), ("NO", 52)]
    assert (len(network.links), network.demands[0], network.risk_groups[0].nodes) == (
        2,
        Demand("12", "NO", 5),
        ("12", "NO"),
    )
    assert network.warnings == ("book.xlsx: ignored the sheet 'Notes'.",)
    assert design("book.xlsx", "cost", require={"edge_connectivity": 2}, candidates="book.xlsx")["cost"] == 40


def test_workbook_refusals():
    rows = [["from", "to"], ["A", "B"]]
    with pytest.raises(InputError, match="unclear which sheet"):
        read(workbook(one=rows, two=rows), "book.xlsx")
    assert len(read_network("book.xlsx", sheet="two").links) == 1
    with pytest.raises(InputError, match="sheet links, row 3: the source is a date"):
        read(workbook(links=[*rows, [datetime.date(2026, 3, 1), "B"]]), "book.xlsx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 60_000_000, "unpacked workbook"),
        (lambda xml: xml.replace(b'r="B2"', b'r="XFD1048576"'), "cells in a sheet"),
        (lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml, "entities"),
    ],
)
def test_workbook_bombs(change, message):
    original = zipfile.ZipFile(io.BytesIO(workbook(links=[["from", "to"], ["A", "B"]])))
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        for name in original.namelist():
            bomb.writestr(name, change(original.read(name)) if "sheet1" in name else original.read(name))
    with pytest.raises(InputError, match=message):
        read_network("bomb.xlsx")


def test_a_candidate_without_a_price_is_not_priced_by_distance():
    write("offer.csv", "from,to,cost\nA,C,5\nB,C,\n")
    with pytest.raises(InputError, match=r"offer.csv:3: this candidate has no cost"):
        design(write("n.csv", "from,to\nA,B\nB,C\n"), require={"edge_connectivity": 2}, candidates="offer.csv")
