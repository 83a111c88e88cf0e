"""A router's database means what the routers compute from it, in each vendor's form."""

import json
import re

import pytest

from cutproof import InputError, measure, read_network
from support import network_of, write

pytestmark = pytest.mark.usefixtures("folder")
CISCO_HEADING = "IS-IS Level-{level} Link State Database:\nLSPID  LSP Seq Num  LSP Checksum  LSP Holdtime  ATT/P/OL"
ISIS_FORMS = {
    "cisco": (
        CISCO_HEADING,
        "{name}.00-00  0x00000005  0x1A2B  900/1200  {attached:d}/0/{overloaded:d}",
        "  Metric: 10  IS-Extended {far}.00",
        ("", ""),
    ),
    "nx-os": (
        "IS-IS Level-{level} Link State Database\n  LSPID   Seq Number   Checksum  Lifetime   A/P/O/T",
        "  {name}.00-00  0x00000005  0x1A2B  900  {attached:d}/0/{overloaded:d}/3",
        "    Extended IS   :  {far}.00   Metric : 10",
        ("", ""),
    ),
    "arista": (
        "IS-IS Level {level} Link State Database\n LSPID  Seq Num  Cksum  Life Length IS Flags",
        " {name}.00-00   12  4411  900  90 L2 <{words}>",
        "  IS Neighbor   : {far}.00   Metric: 10",
        ("DefaultAtt", "DBOverload"),
    ),
    "junos": (
        "IS-IS level {level} link-state database:",
        "{name}.00-00 Sequence: 0x5, Checksum: 0x1a2b, Lifetime: 900 secs\n"
        "    Checksum: 0x1a2b, Sequence: 0x5, Attributes: 0x3 <L1 L2 {words}>",
        "    IS extended neighbor: {far}.00, Metric: default 10",
        ("Attached", "Overload"),
    ),
    "nokia": (
        "Displaying Level {level} database",
        "LSP ID    : {name}.00-00   Level     : L{level}\nAttributes: L1L2 {words}   Max Area  : 3",
        "  TE IS Nbrs   :\n    Nbr   : {far}.00\n    Default Metric  : 10",
        ("ATT", "OV"),
    ),
}
LEVELS = {"1": {"a": "bcd", "b": "a", "c": "a", "d": "a"}, "2": {"b": "e", "c": "e", "e": "bc"}}


def isis_log(form, attached, overloaded):
    """Routers b and c are in both levels. The bits are set in the LSPs that are listed, such as `b1`."""
    heading, opening, neighbour, (attached_word, overload_word) = ISIS_FORMS[form]
    lines = []
    for level, routers in LEVELS.items():
        lines.append(heading.format(level=level))
        for name, neighbours in routers.items():
            bits = {"attached": name + level in attached, "overloaded": name + level in overloaded}
            words = f"{attached_word if bits['attached'] else ''} {overload_word if bits['overloaded'] else ''}"
            lines.append(opening.format(name=name, level=level, words=words.strip(), **bits))
            lines += [neighbour.format(far=far) for far in neighbours]
    return "\n".join(lines) + "\n"


def stated(network, field):
    return {node.id: value for node in network.nodes if (value := getattr(node, field))}


@pytest.mark.parametrize("form", ISIS_FORMS)
def test_the_attached_and_overload_bits_of_each_vendor(form):
    network = read_network(write("lsdb.txt", isis_log(form, "b1 d1", "b2 c1 c2 e2")))
    assert stated(network, "isis_attached") == {"c": "never", "d": "always"}
    assert stated(network, "no_transit_level") == {"b": "2"}
    assert stated(network, "no_transit") == {"c": True, "e": True}


def test_a_log_that_does_not_show_the_attached_bit_leaves_it_open():
    lines = isis_log("junos", "", "").splitlines()
    network = read_network(write("lsdb.txt", "\n".join(line for line in lines if "Attributes" not in line)))
    assert stated(network, "isis_attached") == {}


def ospf_lsa(form, kind, name, router, lines, age=5):
    if form == "junos":
        return f"{kind}  {name}  {router}  0x80000002  {age}  0x22 0x1a2b  36\n" + "\n".join(lines)
    summary = {"cisco": "Summary Links(Network)", "nx-os": "Network Summary", "frr": "summary-LSA"}[form]
    heading = f"LS age: {age}\nLS Type: {summary if kind == 'Summary' else 'Router Links'}\nLink State ID: {name}"
    return "\n".join([heading, f"Advertising Router: {router}", *lines])


def ospf_log(form, summaries):
    """Routers 2 and 3 join the areas 0, 1 and 2. A summary has its area, router, prefix, metric and perhaps age."""
    link = "Link connected to: another Router\n(Link ID) Neighboring Router ID: 10.0.0.{}\nTOS 0 Metrics: 1"
    metric = "TOS: 0  Metric: {}"
    heading = "OSPF Router with ID (10.0.0.2)\nLink States (Area {})"
    if form == "junos":
        link = "id 10.0.0.{}, data 0.0.0.1, Type PointToPoint (1)\nTopology count: 0, Default metric: 1"
        metric = "Topology default (ID 0) -> Metric: {}"
        heading = "OSPF database, Area 0.0.0.{}"
    lines = []
    for area, inner in enumerate((4, 1, 5)):
        lines.append(heading.format(area))
        for router, neighbours in {inner: (2, 3), 2: [inner], 3: [inner]}.items():
            lines.append(ospf_lsa(form, "Router", f"10.0.0.{router}", f"10.0.0.{router}", map(link.format, neighbours)))
        for _, router, prefix, cost, *age in (summary for summary in summaries if summary[0] == area):
            lines.append(ospf_lsa(form, "Summary", prefix, f"10.0.0.{router}", [metric.format(cost)], *age))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", ["cisco", "nx-os", "frr", "junos"])
@pytest.mark.parametrize(
    "withdrawn",
    [[], [(2, 3, "0.0.0.0", 1, 3600)], [(2, 3, "0.0.0.0", 2**24 - 1)]],
    ids=["absent", "flushed", "infinite"],
)
def test_what_each_border_router_advertises_into_each_area(form, withdrawn):
    summaries = [(1, 2, "0.0.0.0", 50), (1, 3, "0.0.0.0", 7), (1, 3, "10.0.0.4", 1), (2, 2, "0.0.0.0", 1), *withdrawn]
    network = read_network(write("lsdb.txt", ospf_log(form, summaries)))
    assert network.areas.types == ["normal", "stub", "totally_stubby"]
    assert stated(network, "ospf_area_defaults") == {"10.0.0.2": "1=50; 2=1", "10.0.0.3": "1=7; 2=none"}
    assert stated(network, "ospf_no_summary") == {"10.0.0.2": "1"}


def type_7_default(form, router, metric_type, metric):
    """The lines of a default route into area 1, and then one of type 5, which says nothing of that area."""
    lines = f"Metric Type: {metric_type} (Comparable)\nTOS: 0\nMetric: {metric}"
    if form == "junos":
        lines = f"Topology default (ID 0)\nType: {metric_type}, Metric: {metric}, Fwd addr: 0.0.0.0, Tag: 0.0.0.0"
        lsas = [
            ospf_lsa(form, kind, "0.0.0.0", f"10.0.0.{at}", [lines]) for kind, at in (("NSSA", router), ("Extern", 1))
        ]
        return "OSPF database, Area 0.0.0.1\n{}\nOSPF AS SCOPE link state database\n{}\n".format(*lsas)
    lsa = "LS age: 5\nLS Type: AS External Link\nLink State ID: 0.0.0.0 (External)\nAdvertising Router: 10.0.0.{}\n"
    return (
        f"Type-7 AS External Link States (Area 1)\n{lsa.format(router)}{lines}\n"
        f"Type-5 AS External Link States\n{lsa.format(1)}{lines}\n"
    )


@pytest.mark.parametrize("form", ["cisco", "junos"])
@pytest.mark.parametrize(
    ("second", "third", "by"),
    [
        ((1, 5), (1, 5), {2, 3}),
        ((1, 9), (1, 5), {3}),
        ((2, 1), (1, 500), {3}),
        ((2, 4), (2, 5), {2}),
        ((2, 1), None, {2}),
        ((1, 1), "summary", {3}),
    ],
)
def test_an_nssa_leaves_by_its_best_default_route(form, second, third, by):
    summaries = [(0, router, "10.0.0.1", 1) for router in (2, 3)]
    if third == "summary":
        summaries.append((1, 3, "0.0.0.0", 90))
    log = ospf_log(form, summaries) + type_7_default(form, 2, *second)
    if isinstance(third, tuple):
        log += type_7_default(form, 3, *third)
    network = read_network(write("lsdb.txt", log))
    assert network.areas.types[1] == "totally_stubby"
    assert "no border routers" not in " ".join(network.warnings)

    def exits(network):
        rows = measure(network, "paths", source="10.0.0.1", target="10.0.0.4").tables.get("paths", ())
        return {int(row["path"].split(" → ")[1][-1]) for row in rows}

    assert exits(network) == by
    if by == {3}:
        assert exits(network.without(nodes="10.0.0.3")) == {2}
    if second == (2, 4):
        # A type-2 metric wins from any distance.
        farther = re.sub(r"(10\.0\.0\.2(\n|, data.*\n).*[Mm]etrics?: )1\b", r"\g<1>30", log)
        assert farther != log
        assert exits(read_network(write("lsdb.txt", farther))) == {2}


def test_routes_that_are_not_modelled_are_named():
    summaries = [(1, 2, "10.0.0.4", 1), (1, 2, "10.0.0.5", 1), (1, 3, "10.0.0.4", 1)]
    log = ospf_log("cisco", summaries) + type_7_default("cisco", 1, 2, 1)
    warnings = " ".join(read_network(write("lsdb.txt", log)).warnings)
    assert "10.0.0.3 into area 1 for 10.0.0.5" in warnings
    assert "type-7 default routes of 10.0.0.1 in area 1" in warnings


def test_a_summary_whose_cost_is_not_the_distance_is_named():
    loopback = "Link connected to: a Stub Network\n(Link ID) Network: 10.0.0.4\n(Link Data) Mask: 255.255.255.255"
    log = ospf_log("cisco", [(1, 2, "10.0.0.4", 2), (1, 3, "10.0.0.4", 16_711_680)])
    log = log.replace("Router: 10.0.0.4\n", f"Router: 10.0.0.4\n{loopback}\nTOS 0 Metrics: 1\n")
    warnings = " ".join(read_network(write("lsdb.txt", log)).warnings)
    assert "all the same: 10.0.0.3 (16711680 for 10.0.0.4, which is 2 away)." in warnings


def test_a_summary_of_a_boundary_router_says_nothing_of_routes():
    log = ospf_log("cisco", [(1, 2, "10.0.0.4", 1)]).replace("(Network)", "(AS Boundary Router)")
    assert stated(read_network(write("lsdb.txt", log)), "ospf_no_summary") == {}


@pytest.mark.parametrize(("more", "links"), [("", 2), ("Net Link States (Area 0)", 0)])
def test_a_lan_needs_its_network_lsa_if_the_log_would_show_it(more, links):
    on_lan = ["Link connected to: a Transit Network", "(Link ID) Designated Router: 10.1.0.1", "TOS 0 Metrics: 1"]
    lsas = [ospf_lsa("cisco", "Router", name, name, on_lan) for name in ("10.0.0.1", "10.0.0.2")]
    assert len(read_network(write("lsdb.txt", "\n".join([*lsas, more]))).links) == links


def test_a_traffic_engineering_database():
    def edge(here, there, address, **attributes):
        attributes = {"local-address": address, "te-metric": 99} | attributes
        return {"local-vertex-id": here, "remote-vertex-id": there, "metric": 10 * here, "edge-attributes": attributes}

    edges = [
        edge(1, 2, "10.1.0.1", delay=1500, **{"max-link-bandwidth": 12499999744.0}),
        edge(2, 1, "10.1.0.2", **{"max-link-bandwidth": 1.25e9}),
        edge(2, None, "10.1.1.2"),
    ]
    ted = {"vertices": [{"vertex-id": i, "name": f"r{i}", "router-id": f"10.0.0.{i}"} for i in (1, 2)], "edges": edges}
    network = read_network(write("ted.json", json.dumps({"ted": ted})))
    (link,) = network.links
    assert (link.source, link.weight, link.reverse_weight, link.delay) == ("r1", 10, 20, 1.5)
    assert (link.capacity, link.reverse_capacity) == (100_000, 10_000)
    assert "r2 at 10.1.1.2" in " ".join(network.warnings)
    with pytest.raises(InputError, match="no edge leads to a router"):
        read_network(write("ted.json", json.dumps({"ted": ted | {"edges": edges[2:]}})))
    with pytest.raises(InputError, match="has no edges"):
        read_network(write("ted.json", json.dumps({"ted": ted | {"edges": []}})))


@pytest.mark.parametrize(
    ("name", "empty"),
    [("gap.xml", "<network><networkStructure/><demands/></network>"), ("gap.csv", "source,target,volume\n")],
)
def test_an_empty_matrix_among_several_is_a_gap(name, empty):
    write(name, empty)
    write("noon.csv", "source,target,volume\nA,B,5\n")
    section = {"links": [{"source": "A", "target": "B"}]}
    network = network_of(section | {"demands": [name, "noon.csv"]})
    assert ([demand.volume for demand in network.demands], network.other_demands) == ([5], ())
    with pytest.raises(InputError, match="no matrix has any demands"):
        network_of(section | {"demands": [name]})
    with pytest.raises(InputError, match=f"{name}: the file has no demands"):
        network_of(section | {"demands": name})
