"""Files that a reader could get wrong in silence, written for these tests from each format's documentation."""

import datetime
import json

import openpyxl
import pytest

import cutproof
from cutproof import Demand, InputError
from support import metric, write

pytestmark = pytest.mark.usefixtures("folder")


def read(name, content, **options):
    return cutproof.read_network(write(name, content if isinstance(content, str) else json.dumps(content)), **options)


def weights(network):
    rows = zip(network.links, network.weights.pairs.tolist(), strict=True)
    return {
        ends: w
        for link, pair in rows
        for ends, w in zip([(link.source, link.target), (link.target, link.source)], pair, strict=True)
    }


ISIS = {
    "arista": (
        "IS-IS Level 2 Link State Database\n LSPID  Seq Num  Cksum  Life Length IS Flags",
        " {name}.00-00   12  4411  900  90 L2 <>",
        "  IS Neighbor   : {far}.00   Metric: {metric}",
    ),
    "huawei": (
        "Level-2 Link State Database\nLSPID   Seq Num  Checksum  HoldTime  Length  ATT/P/OL",
        "{name}.00-00  0x0000000c 0x113b  900  90  0/0/0",
        "+NBR  ID  {far}.00  COST: {metric}",
    ),
    "junos": (
        "IS-IS level 2 link-state database:",
        "{name}.00-00 Sequence: 0xc, Checksum: 0x113b, Lifetime: 900 secs",
        "  IS neighbor: {far}.00   Metric:  {metric}",
    ),
    "nokia": (
        "Displaying Level 2 database",
        "LSP ID    : {name}.00-00      Level     : L2\nSequence  : 0xc   Checksum  : 0x113b   Lifetime  : 900",
        "  TE IS Nbrs   :\n    Nbr   : {far}.00\n    Default Metric  : {metric}",
    ),
    "nxos": (
        "IS-IS Level-2 Link State Database\n LSPID   Seq Number   Checksum  Lifetime   A/P/O/T",
        " {name}.00-00  0x0000000C  0x113B  900  0/0/0/3",
        "  Extended IS   :  {far}.00   Metric : {metric}",
    ),
}
METRICS = {("oslo", "bodo"): 7, ("bodo", "oslo"): 9, ("bodo", "alta"): 30, ("alta", "bodo"): 30}


def isis_log(vendor):
    top, heading, neighbour = ISIS[vendor]
    lines = [top]
    for name in ("oslo", "bodo", "alta"):
        lines += [
            heading.format(name=name),
            *(neighbour.format(far=b, metric=m) for (a, b), m in METRICS.items() if a == name),
        ]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("vendor", ISIS)
def test_each_vendors_isis_database(vendor):
    assert weights(read("lsdb.txt", isis_log(vendor))) == METRICS


def test_a_router_whose_first_fragment_is_purged_is_gone():
    log = isis_log("huawei").replace("alta.00-00", "alta.00-01") + "alta.00-00  0x0000000d 0x0000  0 (50)  27  0/0/0\n"
    assert set(read("lsdb.txt", log).node_index) == {"oslo", "bodo"}


def test_netjson_costs_are_weights_and_links_that_are_down_do_not_count():
    rows = [
        {"source": "a", "target": "b", "cost": 4},
        {"source": "b", "target": "c", "cost": 1, "properties": {"status": "down"}},
    ]
    network = read("mesh.json", {"type": "NetworkGraph", "nodes": [{"id": name} for name in "abc"], "links": rows})
    assert [(link.weight, link.cost) for link in network.links] == [(4, None)]


def test_an_ietf_topology_pairs_directions_by_their_termination_points():
    def link(a, b, port):
        return {
            "link-id": a + port,
            "source": {"source-node": a, "source-tp": port},
            "destination": {"dest-node": b, "dest-tp": port},
        }

    rows = [link(a, b, port) for port in "12" for a, b in ("xy", "yx")]
    layer = {"network-id": "l3", "node": [{"node-id": "x"}, {"node-id": "y"}], "ietf-network-topology:link": rows}
    network = read("topology.json", {"ietf-network:networks": {"network": [layer]}})
    assert [(link.id, link.reverse_id) for link in network.links] == [("x1", "y1"), ("x2", "y2")]


def drawing(*lines, **properties):
    def feature(kind, coordinates, values):
        return {"type": "Feature", "properties": values, "geometry": {"type": kind, "coordinates": coordinates}}

    pins = [feature("Point", [lon, 60], {"name": name}) for name, lon in [("west", 5), ("middle", 5.2), ("east", 5.4)]]
    return {
        "type": "FeatureCollection",
        "features": [*pins, *(feature("LineString", line, properties) for line in lines)],
    }


def test_a_line_is_split_at_a_site_unless_told_not_to_or_its_ends_are_stated():
    through = [[5, 60], [5.2, 60], [5.4, 60]]
    split = read("map.geojson", drawing(through))
    assert (len(split.links), "middle" in " ".join(split.warnings)) == (2, True)
    assert len(read("map.geojson", drawing(through), split_lines=False).links) == 1
    assert len(read("map.geojson", drawing(through, source="west", target="east")).links) == 1


def test_a_closed_line_is_a_ring():
    ring = [[5, 60], [5.2, 60], [5.4, 60], [5.2, 60.3], [5, 60]]
    assert metric(read("map.geojson", drawing(ring)), "connectivity")["values"]["edge"] == 2


def test_a_hazard_wider_than_half_the_globe_is_not_its_complement():
    band = {"type": "Polygon", "coordinates": [[[-100, 50], [100, 50], [100, 70], [-100, 70], [-100, 50]]]}
    write(
        "storm.geojson",
        json.dumps(
            {
                "type": "FeatureCollection",
                "features": [{"type": "Feature", "properties": {"name": "storm"}, "geometry": band}],
            }
        ),
    )
    network = read("map.geojson", drawing([[5, 60], [5.2, 60]]), hazards="storm.geojson")
    assert len(network.risk_groups[0].nodes) == 3


def test_a_cell_in_error_is_refused_and_a_duration_is_read():
    def workbook(capacity):
        book = openpyxl.Workbook()
        book.active.append(["source", "target", "capacity", "mtbf", "mttr"])
        book.active.append(["a", "b", capacity, 994, datetime.timedelta(hours=6)])
        book.save("net.xlsx")
        return cutproof.read_network("net.xlsx")

    assert [(link.capacity, link.unavailability) for link in workbook("40G x3").links] == [(120_000, 0.006)]
    with pytest.raises(InputError, match="#DIV/0"):
        workbook("#DIV/0!")


def test_each_time_of_a_demands_table_is_a_matrix():
    write("demands.csv", "time,source,target,volume\n09:00,a,b,6\n21:00,a,b,8\n")
    network = {"file": str(write("net.csv", "source,target,capacity\na,b,10\n")), "demands": "demands.csv"}
    assert metric(network, "link_load")["values"]["utilisation"] == 0.8


def test_a_net2plan_traffic_matrix_serves_as_demands():
    write(
        "matrix.n2p",
        '<network><demandEntry ingressNodeId="1" egressNodeId="0" offeredTraffic="7"/></network>',
    )
    assert read("net.csv", "source,target\na,b\n", demands="matrix.n2p").demands == (Demand("b", "a", 7),)


def test_a_header_is_written_as_text():
    network = read("net.csv", "source,target,=2*3\na,b,x\n")
    cutproof.write_network(network, "net.xlsx")
    assert {cell.data_type for cell in openpyxl.load_workbook("net.xlsx")["links"][1]} == {"s"}


def test_side_tables_join_a_router_database_by_name_address_and_ends():
    log = isis_log("arista").replace("bodo.00   Metric: 7", "bodo.00   Metric: 7\n   IPv4 Interface Address: 10.9.0.1")
    write("sites.csv", "hostname,lon,lat\nOSLO.example.net,10.7,59.9\nbodo,14.4,67.3\nbergen,5.3,60.4\n")
    write("ends.csv", "from,to,capacity,reverse_capacity\nalta,bodo,1G,2G\n")
    write("ports.csv", "address,speed\n10.9.0.1/31,40G\n10.9.9.9/31,1G\n")
    by_ends = read("lsdb.txt", log, nodes="sites.csv", links="ends.csv")
    assert [node.lat for node in by_ends.nodes] == [59.9, 67.3, None]
    assert (by_ends.links[1].source, by_ends.links[1].capacity, by_ends.links[1].reverse_capacity) == (
        "bodo",
        2000,
        1000,
    )
    assert "bergen (sites.csv:4)" in " ".join(by_ends.warnings)
    by_address = read("lsdb.txt", log, links="ports.csv")
    assert ([link.capacity for link in by_address.links], "ports.csv:3" in " ".join(by_address.warnings)) == (
        [40_000, None],
        True,
    )


def test_a_link_in_both_levels_has_a_metric_in_each_and_an_overloaded_router_no_transit():
    upper = isis_log("huawei").replace(
        "bodo.00-00  0x0000000c 0x113b  900  90  0/0/0", "bodo.00-00  0x0000000c 0x113b  900  90  0/0/1"
    )
    network = read("lsdb.txt", upper.replace("Level-2", "Level-1").replace("COST: 30", "COST: 5") + upper)
    assert [(link.isis_level, link.weight, link.level1_weight) for link in network.links] == [
        ("1-2", 7, 7),
        ("1-2", 30, 5),
    ]
    assert [node.id for node in network.nodes if node.no_transit] == ["bodo"]
