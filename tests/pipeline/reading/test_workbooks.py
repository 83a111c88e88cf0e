"""A cell means what the spreadsheet shows, in each format of workbook."""

import datetime
import io
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape

import openpyxl
import pytest
import xlsxwriter
import xlwt

from cutproof import Demand, InputError, read_network
from support import network_of, write

pytestmark = pytest.mark.usefixtures("folder")


class Formatted(NamedTuple):
    """A number with its Excel format, and the text that an OpenDocument file stores beside it."""

    number: float
    code: str
    text: str


class Formula(NamedTuple):
    """One that was never calculated."""

    text: str


def xlsx(sheets, hidden):
    book = xlsxwriter.Workbook(buffer := io.BytesIO())
    for name, rows in sheets.items():
        sheet = book.add_worksheet(name)
        sheet.hide() if name in hidden else sheet.activate()
        for row, column, cell in cells_of(rows):
            if isinstance(cell, Formatted):
                sheet.write(row, column, cell.number, book.add_format({"num_format": cell.code}))
            elif isinstance(cell, Formula):
                sheet.write_formula(row, column, cell.text)
            elif cell == "#REF!":
                sheet.write_formula(row, column, "1/0", None, cell)
            else:
                sheet.write(row, column, cell)
    book.close()
    return buffer.getvalue()


def xls(sheets, hidden):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for row, column, cell in cells_of(rows):
            if isinstance(cell, Formatted):
                sheet.write(row, column, cell.number, xlwt.easyxf(num_format_str=cell.code))
            elif isinstance(cell, Formula):
                sheet.write(row, column, xlwt.Formula(cell.text))
            elif cell == "#REF!":
                sheet.row(row).set_cell_error(column, cell)
            else:
                sheet.write(row, column, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def cells_of(rows):
    return [(row, column, cell) for row, cells in enumerate(rows) for column, cell in enumerate(cells)]


def ods_cell(cell):
    if isinstance(cell, Formula):
        return f'<table:table-cell table:formula="of:={cell.text}"/>'
    text = cell.text if isinstance(cell, Formatted) else str(cell)
    attributes = 'office:value-type="string"'
    if cell == "#REF!":
        attributes += ' office:string-value="" calcext:value-type="error"'
    elif isinstance(cell, Formatted) and ":" in text:
        attributes = f'office:value-type="time" office:time-value="PT{round(cell.number * 24):02}H00M00S"'
    elif isinstance(cell, Formatted):
        attributes = (
            f'office:value-type="{"percentage" if "0%" in cell.code else "float"}" office:value="{cell.number}"'
        )
    elif not isinstance(cell, str):
        attributes = f'office:value-type="float" office:value="{cell}"'
    return f"<table:table-cell {attributes}><text:p>{escape(text)}</text:p></table:table-cell>"


def ods(sheets, hidden):
    styles = '<style:style style:name="hidden" style:family="table"><style:table-properties table:display="false"/>'
    styles += "</style:style>"
    for unit in ("Gbit/s", "G", "bn"):
        styles += '<number:number-style><number:number number:display-factor="1000000000"/>'
        styles += f"<number:text> {unit}</number:text></number:number-style>"
    tables = ""
    for name, rows in sheets.items():
        tables += f'<table:table table:name="{name}" table:style-name="{"hidden" if name in hidden else "plain"}">'
        tables += "".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows)
        tables += "</table:table>"
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content><office:automatic-styles>{styles}</office:automatic-styles><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


@pytest.fixture(params=[xlsx, xls, ods])
def book(request):
    """Write a workbook from the rows of each sheet, and return its name."""
    return lambda hidden=(), **sheets: str(write(f"net.{request.param.__name__}", request.param(sheets, hidden)))


def one_link(**cells):
    return [["source", "target", *cells], ["A", "B", *cells.values()]]


def gigabits(number):
    return Formatted(number, '0" Gbps"', f"{number} Gbps")


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("capacity", gigabits(8), "capacity", 8000),
        ("capacity (Mbps)", gigabits(8), "capacity", 8000),
        ("capacity", Formatted(25e8, '0.0,,," Gbit/s"', "2,5 Gbit/s"), "capacity", 2500),
        ("capacity", Formatted(4e10, "0,,,\\G", "40G"), "capacity", 40_000),
        ("capacity", Formatted(40, '[>=1000]0," Gbps";0" kbps"', "40 kbps"), "capacity", 0.04),
        ("capacity", Formatted(1500, "#,##0_);[Red](#,##0)", "1,500"), "capacity", 1500),
        ("length", Formatted(800.4, '0" m"', "800 m"), "length", 0.8004),
        ("delay", Formatted(250, '0 "us"', "250 us"), "delay", 0.25),
        ("cost", Formatted(1200, '#,##0 "kr"', "1 200 kr"), "cost", 1200),
        ("cost", Formatted(3e9, '0,,,"bn"', "3bn"), "cost", 3e9),
        ("cost", Formatted(5, '"$"0"M"', "$5M"), "cost", 5e6),
        ("cost", Formatted(5, "0 [$€-407]", "5 €"), "cost", 5),
        ("capacity", Formatted(10, "0 [$Gbps]", "10 Gbps"), "capacity", 10_000),
        ("unavailability (%)", Formatted(0.002, "0.00%", "0.20%"), "unavailability", 0.002),
        ("unavailability (%)", 0.2, "unavailability", 0.002),
        ("unavailability", Formatted(0.2, '0.0"%"', "0.2%"), "unavailability", 0.002),
        ("availability (%)", Formatted(0.998, "0.00%", "99.80%"), "unavailability", 0.002),
    ],
)
def test_a_number_has_the_unit_that_its_cell_shows(book, header, cell, field, value):
    (link,) = read_network(book(links=one_link(**{header: cell}))).links
    assert getattr(link, field) == pytest.approx(value)


def test_one_number_in_two_formats_is_two_values(book):
    rows = [*one_link(capacity=gigabits(8)), ["B", "C", 8], ["C", "D", Formatted(8, '0" kbps"', "8 kbps")]]
    assert [link.capacity for link in read_network(book(links=rows)).links] == [8000, 8, 0.008]


def test_every_table_follows_its_formats(book):
    percent = Formatted(0.999, "0.00%", "99.90%")
    network = read_network(
        book(
            links=one_link(id="L1"),
            nodes=[["id", "lon", "lat"], ["A", Formatted(3, '0"°W"', "3°W"), 50], ["B", 2, 50]],
            demands=one_link(volume=gigabits(2), **{"availability_target (%)": percent}),
            risk_groups=[["id", "links", "mtbf", "mttr"], ["duct", "L1", 964, Formatted(1.5, "[h]:mm", "36:00")]],
        )
    )
    assert network.nodes[0].lon == -3
    assert network.demands == (Demand("A", "B", 2000, availability_target=0.999),)
    assert network.risk_groups[0].unavailability == pytest.approx(0.036)
    matrix = [["", "A", "B"], ["A", "", gigabits(3)], ["B", 5, ""]]
    assert {demand.volume for demand in read_network(book(links=one_link(), demands=matrix)).demands} == {3000, 5}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"capacity": "#REF!"}, "row 2: capacity '#REF!' is a cell in error"),
        ({"id": "#REF!"}, "row 2: id '#REF!' is a cell in error"),
        ({"capacity": Formula("2*5")}, "row 2: capacity is a formula that was never calculated"),
        ({"srlg": Formula("2*5")}, "row 2: risk_groups is a formula that was never calculated"),
        ({"capacity": Formatted(8, '0" MB/s"', "8 MB/s")}, "'8 MB/s' has the unknown unit"),
        ({"capacity": Formatted(0.5, "0%", "50%")}, "'50 %' has the unknown unit"),
    ],
)
def test_a_cell_with_no_sure_value_is_refused(book, cells, message):
    with pytest.raises(InputError, match=message):
        read_network(book(links=one_link(**cells)))


def test_a_formula_that_gave_0_is_0():
    def resaved(workbook):
        original = zipfile.ZipFile(io.BytesIO(workbook))
        with zipfile.ZipFile("net.xlsx", "w") as copy:
            for name in original.namelist():
                copy.writestr(name, original.read(name).replace(b' fullCalcOnLoad="1"', b""))
        return "net.xlsx"

    assert read_network(resaved(xlsx({"links": one_link(cost=Formula("2-2"))}, ()))).links[0].cost == 0


def test_a_visible_sheet_wins_over_a_hidden_one(book):
    sheets = {
        "Core": one_link(capacity=40),
        "links": one_link(capacity=10),
        "demands": one_link(volume=1),
        "Busy hour": one_link(volume=4),
    }
    network = read_network(name := book(hidden=["links", "demands"], **sheets))
    assert (network.links[0].capacity, network.demands[0].volume) == (40, 4)
    assert "ignored the sheets 'links' (hidden) and 'demands' (hidden)" in " ".join(network.warnings)
    assert network_of({"links": [{"source": "A", "target": "B"}], "demands": name}).demands[0].volume == 4
    assert network_of({"links": {"file": name, "sheet": "links"}}).links[0].capacity == 10


def test_a_hidden_sheet_with_no_rival_is_read_with_a_warning(book):
    network = read_network(book(hidden=["demands"], links=one_link(capacity=9), demands=one_link(volume=3)))
    assert network.demands[0].volume == 3
    assert "the demands are read from the hidden sheet 'demands'" in " ".join(network.warnings)


@pytest.mark.parametrize("ends", [",", "-,-", "site,site", "[name],[name]"])
def test_a_row_of_units_under_the_header(ends):
    header = "source,target,capacity,length,cost,availability\n"
    (link,) = read_network(write("net.csv", f"{header}{ends},(Gbit/s),[mi],per month,%\nA,B,10,100,7,99.5\n")).links
    assert (link.capacity, link.length, link.cost, link.unavailability) == (10_000, 160.9344, 7, 0.005)


def test_a_row_of_units_that_has_none_for_the_fields():
    (link,) = read_network(write("net.csv", "source,target,weight,loss\n,,-,dB\nA,B,3,12\n")).links
    assert (link.source, link.weight) == ("A", 3)


def test_a_row_of_units_in_every_table(book):
    name = book(
        links=[["from", "to", "delay"], ["", "", "us"], ["A", "B", 500]],
        nodes=[["site", "lon", "lat", "mtbf", "mttr"], ["", "deg", "deg", "days", "min"], ["A", 1, 2, 1, 360], ["B"]],
        demands=[["from", "to", "traffic"], ["", "", "Gbps"], ["A", "B", 2]],
    )
    write("spans.csv", "from,to,length\n,,m\nA,B,1500\n")
    write("more.csv", "id,speed\n,Gbps\nA--B,40\n")
    network = network_of({"file": name, "links": "more.csv", "fibre": {"links": "spans.csv"}})
    assert (network.links[0].delay, network.links[0].capacity, network.demands[0].volume) == (0.5, 40_000, 2000)
    assert (network.nodes[0].unavailability, network.fibre.links[0].length) == (0.2, 1.5)


def test_a_row_of_units_under_headers_that_are_merged_into_it():
    sheet = (workbook := openpyxl.Workbook()).active
    for row in [["source", "target", "mtbf", "mttr"], [None, None, "days"], ["A", "B", 4, datetime.timedelta(1)]]:
        sheet.append(row)
    for column in "ABD":
        sheet.merge_cells(f"{column}1:{column}2")
    workbook.save("net.xlsx")
    assert read_network("net.xlsx").links[0].unavailability == 0.2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("length\n,,furlongs", "net.csv:2: the length has the unknown unit 'furlongs'"),
        ("length (km)\n,,mi", "net.csv:2: the length is in 'km' by its header, and in 'mi' by this row"),
        ("length\nC,D,km", "net.csv:2: length 'km' is not a number"),
    ],
)
def test_a_doubtful_row_of_units_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read_network(write("net.csv", f"source,target,{rows}\nA,B,5\n"))


def test_a_scaled_number_with_no_unit_anywhere_is_refused():
    cell = Formatted(1e10, "0,,", "10000")
    assert (
        read_network(write("a.xlsx", xlsx({"links": one_link(**{"capacity (Mbps)": cell})}, ()))).links[0].capacity
        == 1e4
    )
    with pytest.raises(InputError, match="10000000000 is shown as 10000 by its number format"):
        read_network(write("b.xlsx", xlsx({"links": one_link(capacity=cell)}, ())))


@pytest.mark.parametrize(
    "demands",
    [
        [["Gbps", "A", "B"], ["A", "", 3], ["B", 0, ""]],
        [["Traffic (Gbit/s)", "A", "B"], ["A", "", 3], ["B", 0, ""]],
        [["Busy hour, in Gb/s"], ["", "A", "B"], ["A", "", 3], ["B", 0, ""]],
        [["Busy hour, in Gb/s"], *one_link(volume=3)],
        [["After the 100 Mbps upgrade"], *one_link(volume=3000)],
        one_link(volume=3, Unit="Gbps"),
    ],
)
def test_a_unit_may_stand_in_a_corner_a_title_or_a_column(book, demands):
    assert read_network(book(links=one_link(), demands=demands)).demands == (Demand("A", "B", 3000),)


def test_an_adjacency_matrix_of_rates_holds_capacities(book):
    (link,) = read_network(book(links=[["", "P", "Q"], ["P", "", gigabits(8)], ["Q", gigabits(8), ""]])).links
    assert (link.capacity, link.weight) == (8000, None)


def test_a_target_that_lost_its_percent_format_is_a_fraction_in_text_too():
    write("net.demands.csv", "source,target,volume,availability_target (%)\nA,B,1,0.999\nB,A,1,99.9")
    network = read_network(write("net.csv", "source,target\nA,B"))
    assert [demand.availability_target for demand in network.demands] == [0.999, 0.999]


def test_failed_look_ups_make_no_risk_group(book):
    assert not read_network(book(links=[*one_link(srlg="#N/A"), ["B", "C", "#N/A"]])).risk_groups


@pytest.mark.parametrize(("header", "cell"), [("availability (%)", 0.999), ("availability", 99.9)])
def test_a_side_table_by_id_is_read_like_any_other(book, header, cell):
    base = str(write("base.csv", "id,source,target\nL1,A,B"))
    network = read_network(base, links=book(North=[["id", header], ["L1", cell]], South=[["id", header]]))
    assert network.links[0].unavailability == pytest.approx(0.001)
    assert "read from the sheet 'North', and not from 'South'" in " ".join(network.warnings)
    with pytest.raises(InputError, match="row 2: risk_groups '#REF!' is a cell in error"):
        network_of({"file": base, "links": book(North=[["id", "srlg"], ["L1", "#REF!"]])})


@pytest.mark.parametrize("rival", [one_link(volume=9), [["", "A", "B"], ["A", "", 9], ["B", "", ""]]])
def test_a_second_sheet_of_demands_is_named_and_wins_over_a_hidden_one(book, rival):
    sheets = {"demands": one_link(volume=1), "Tuesday": rival}
    network = read_network(write("base.csv", "source,target\nA,B"), demands=book(**sheets))
    assert "and not from 'Tuesday'" in " ".join(network.warnings)
    assert read_network(book(hidden=["demands"], links=one_link(), **sheets)).demands[0].volume == 9


def test_a_visible_sheet_of_nodes_with_a_year_wins_over_a_hidden_one(book):
    sheets = {name: [["id", "users"], ["A", users], ["B", 1]] for name, users in (("nodes", 1), ("Sites 2027", 9))}
    assert read_network(book(hidden=["nodes"], links=one_link(), **sheets)).nodes[0].users == 9


def counted(book, **sheets):
    """The values of the counter from A to B, by the name of each interval."""
    links = write("links.csv", "source,target,capacity,port_a,port_b\nA,B,10G,e1,e2")
    counters = read_network(links, demands={"counters": book(**sheets)}).counters
    column = [meter[:2] for meter in counters.meters].index(("A", "B"))
    return dict(zip(counters.times, counters.values[:, column].tolist(), strict=True))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("volume (Gbps)", Formatted(2e9, "0,,,", "2")),
        ("volume (Mbps)", Formatted(2000, '0,"k"', "2k")),
        ("volume (B/s)", Formatted(25e7, '0,,"M"', "250M")),
        ("volume (bps)", Formatted(2e9, "0,,", "2000")),
    ],
)
def test_a_scaled_counter_is_in_its_headers_unit(header, cell):
    def book(**sheets):
        return str(write("counters.xlsx", xlsx(sheets, ())))

    assert counted(book, Polls=one_link(**{header: cell})) == {"the interval": pytest.approx(2000)}


def test_a_sheets_name_gives_counters_their_day_or_their_router(book):
    days = {"Mon": one_link(time="12:00", volume=100), "Tue": one_link(time="12:00", volume=900)}
    assert counted(book, **days) == {"Mon 12:00": 100, "Tue 12:00": 900}
    header = ["time", "interface", "out (Mbps)"]
    routers = {"A": [header, ["12:00", "e1", 5]], "B": [header, ["12:00", "e2", 7]]}
    assert counted(book, **routers) == {"12:00": 5}


@pytest.mark.parametrize("cell", ["#REF!", Formula("1+1")])
def test_a_counter_whose_time_is_in_error_is_refused(book, cell):
    with pytest.raises(InputError, match=r"row 2: time .*(in error|never calculated)"):
        counted(book, Polls=one_link(time=cell, volume=1))


def test_a_point_that_may_part_thousands_is_named_beside_decimal_commas(book):
    network = read_network(book(links=one_link(capacity="1.500", delay="2,5")))
    assert "the capacity '1.500' is read with a decimal point, though 'delay'" in " ".join(network.warnings)


def test_a_side_table_by_id_under_a_row_of_groups(book):
    rows = [["Circuit details", "Values"], ["id", "capacity"], ["", "Gbps"], ["L1", 4]]
    network = read_network(write("base.csv", "id,source,target\nL1,A,B"), links=book(Core=rows))
    assert network.links[0].capacity == 4000
