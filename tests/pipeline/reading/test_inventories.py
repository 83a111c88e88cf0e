"""Tables as inventories export them: the right value, or a warning that names the doubt."""

import zipfile

import openpyxl
import pytest

from cutproof import Demand, InputError, read_network, write_network
from support import design, metric, write

pytestmark = pytest.mark.usefixtures("folder")


def read(content, name="net.csv", **options):
    return read_network(write(name, content), **options)


def ends(network):
    return " ".join(link.source + link.target for link in network.links)


@pytest.mark.parametrize(
    "content",
    [
        "Node M-H Code (A),Node M-H Code (B)\nA,B\nB,C\n",
        "Device A,Port A,Device B,Port B\nA,e1,B,e1\nB,e2,C,e1\n",
        "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name\nA,if,e1,B,if,e1\nB,if,e2,C,if,e1\n",
        "Circuit ID,Provider,Type,Status,Side A,Side Z,Commit rate (Kbps)\n"
        "1,P,Wave,Active,A,B,1\n2,P,Wave,Active,B,C,1\n",
        "Local host,Remote host\nA,B\nB,C\n",
        "from,to,length\nA,B,1\nB,C,2\nTotal,,3\n",
        ",A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0\n",
        "from    to    capacity\nA       B     10\nB       C     10\n",
        "Links\nfrom,to,capacity\nA,B,10\nB,C,10\n\nDemands\nfrom,to,traffic\nA,C,5\nC,A,5\nA,B,1\n",
        "from,to,status\nA,B,Active\nA,C,Decommissioned\nB,C,In service\nC,A,Planned\n",
    ],
)
def test_the_links_are_found(content):
    assert ends(read(content)) == "AB BC"


@pytest.mark.parametrize(
    ("text", "megabits"),
    [
        ("2x100G", 2e5),
        ("4 × 10GE", 4e4),
        ("STM-64", 9953.28),
        ("OC-192", 9953.28),
        ("OTU4", 104355.975),
        ("E1", 2.048),
        ("TBD", None),
        ("-", None),
    ],
)
def test_capacities(text, megabits):
    assert read(f"from,to,capacity\nA,B,{text}\n").links[0].capacity == (megabits and pytest.approx(megabits))


def test_percentages_and_coordinates_of_both_ends():
    network = read("from,to,availability,Lat A,Lon A,Lat B,Lon B\nA,B,99.95,53°47′59″N,1.08 W,51.5,0.12 E\n")
    assert network.links[0].unavailability == pytest.approx(5e-4)
    assert [(node.lat, node.lon) for node in network.nodes] == [(pytest.approx(53.79972), -1.08), (51.5, 0.12)]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("from,to\nA,B\nB,C\nB,A\nC,B\nC,D\n", "both-directions"),
        ("from,to,length\nA,B,1\nA,B,1\nB,C,1\n", "repeat"),
        ("from,to\nA,B\nA,TBD\nB,TBD\n", "TBD"),
        ("from,to,status\nA,B,Wobbly\n", "Wobbly"),
        ("from,to,Lat A,Lon A,Lat B,Lon B\nA,B,0,0,51,7\n", "latitude 0"),
    ],
)
def test_doubts_are_named(content, text):
    assert text in " ".join(read(content).warnings).replace("both_directions", "both-directions")


def test_a_cost_column_is_named_when_routing_counts_hops():
    assert "weight=Cost" in " ".join(metric(str(write("n.csv", "from,to,Cost\nA,B,10\n")), "link_load")["assumptions"])


@pytest.mark.solver
def test_filters_and_planned_links():
    path = write("n.csv", "from,to,status,owner,cost\nA,B,active,us,1\nB,C,active,them,1\nC,A,planned,us,7\n")
    assert ends(read_network(path, where={"owner": "us"})) == "AB"
    assert design(str(path), candidates="planned", require={"edge_connectivity": 2})["cost"] == 7


def test_cells_merged_down_a_column():
    book = openpyxl.Workbook()
    for row in (("from", "to"), ("A", "B"), (None, "C"), ("B", "C")):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save("net.xlsx")
    assert ends(read_network("net.xlsx")) == "AB AC BC"


def ods(*sheets):
    """Each sheet is a list of rows, already in XML."""
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    tables = "".join(
        f'<table:table table:name="{name}">{"".join(rows)}</table:table>'
        for name, rows in zip(("notes", "links")[-len(sheets) :], sheets, strict=True)
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile("net.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return "net.ods"


def ods_row(*cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'


def ods_cell(text, down=1):
    attributes = f'office:value-type="string" table:number-rows-spanned="{down}"'
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def test_cells_merged_down_a_column_of_a_later_ods_sheet():
    margin, covered = '<table:table-cell table:number-columns-repeated="2"/>', "<table:covered-table-cell/>"
    links = [
        ods_row(margin, times=3),
        ods_row(margin, ods_cell("from"), ods_cell("to")),
        ods_row(margin, ods_cell("A", down=2), ods_cell("B")),
        ods_row(margin, covered, ods_cell("C", down=2)),
        ods_row(margin, ods_cell("B"), covered),
    ]
    assert ends(read_network(ods([ods_row(ods_cell("A plan"))], links))) == "AB AC BC"


def test_an_ods_row_that_repeats_without_end_is_refused():
    with pytest.raises(InputError, match="cells in a sheet"):
        read_network(ods([ods_row(ods_cell("A"), ods_cell("B"), times=10**12)]))


def test_a_demand_matrix_with_other_columns_and_cases():
    write("d.csv", "Region,Site,OSLO,bergen\nEast,oslo,0,5\nWest,Bergen,2,0\n")
    assert read("from,to\nOslo,Bergen\n", demands="d.csv").demands == (
        Demand("Oslo", "Bergen", 5),
        Demand("Bergen", "Oslo", 2),
    )


@pytest.mark.parametrize("extension", ["graphml", "gml", "json", "csv", "xlsx", "geojson", "kml"])
def test_routes_modules_and_attributes_survive_every_format(extension):
    write("net.nodes.csv", "id,lon,lat,owner\nA,6,50,us\nB,7,51,them\n")
    network = read('from,to,provider,modules,WKT\nA,B,Acme,10G:4,"LINESTRING (6 50, 7 50, 7 51)"\n')
    assert write_network(network, f"out.{extension}") == []
    back = read_network(f"out.{extension}")
    assert back == network
    assert (back.links[0].attributes, back.nodes[0].attributes) == ({"provider": "Acme"}, {"owner": "us"})
    assert back.lengths[0] == pytest.approx(71.5 + 111.2, abs=0.1)


def test_a_table_with_no_usable_row_says_why():
    with pytest.raises(InputError, match="TBD"):
        read("from,to\nA,TBD\nB,TBD\n")
