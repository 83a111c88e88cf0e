"""Laying IP links on a fibre map, and what the steps make of it."""

import json

import pytest

import cutproof
from cutproof import InputError
from support import cli, write

SPANS = """id,source,target,length,srlg
S1,A,X,100,duct
S2,X,B,100,
S3,X,C,150,
S4,B,C,300,
S5,A,C,400,duct
S6,A,B,500,
"""
SITES = "id,lon,lat,availability\nA,0,50,\nX,1,50,99.9%\nB,2,50.5,\nC,2,49,\n"
CIRCUITS = "id,source,target,capacity,fibre_path\nL1,A,B,10,{}\nL2,B,C,10,S4\nL3,C,A,10,\n"


@pytest.fixture(autouse=True)
def files(folder):
    write("map.csv", SPANS), write("map.nodes.csv", SITES), write("ip.csv", CIRCUITS.format(""))


def read(path="", **options):
    return cutproof.read_network(write("ip.csv", CIRCUITS.format(path)), **{"fibre": "map.csv"} | options)


def groups(network):
    return {group.id: " ".join(group.links) for group in network.risk_groups}


@pytest.mark.parametrize("path", ["", "S1;S2", "S2; S1", "A;X;B", "B;X;A", "X"])
def test_a_path_gives_groups_length_and_route(path):
    network = read(path)
    assert groups(network) == {"S1": "L1 L3", "S2": "L1", "S3": "L3", "S4": "L2", "site X": "L1 L3", "duct": "L1 L3"}
    assert (network.links[0].length, network.links[0].route) == (200, ((0, 50), (1, 50), (2, 50.5)))
    rates = network.failure_data.failures_per_year
    assert (rates[:3].tolist(), rates[6]) == ([0, 0, 0], pytest.approx(0.2))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("S1;S4", r"L1 \(A–B\): the fibre_path breaks at span S4 \(B–C\), which does not touch 'X'"),
        ("S1;S3", "ends at 'C' after span S3"),
        ("S1;S22", "unknown span or site 'S22'"),
        ("S1;X", "mixes spans and sites"),
    ],
)
def test_a_broken_path_is_refused_where_it_breaks(path, words):
    with pytest.raises(InputError, match=words):
        read(path)


def test_a_router_finds_its_site_or_is_refused():
    write("r.csv", "source,target\ncore1,B")
    with pytest.raises(InputError, match=r"'core1' is at no site.*'A' at 0.111 km"):
        cutproof.read_network("r.csv", fibre="map.csv", nodes=[{"id": "core1", "lon": 0, "lat": 50.001}, {"id": "B"}])
    for router, snap in (({"lon": 0, "lat": 50.001}, 200), ({"fibre_site": "A"}, 0)):
        nodes = [{"id": "core1", **router}, {"id": "B"}]
        assert cutproof.read_network("r.csv", fibre="map.csv", nodes=nodes, snap=snap).fibre_paths == (("S1", "S2"),)


@pytest.mark.parametrize("extension", ["csv", "xlsx", "graphml", "gml", "json", "geojson", "kml"])
def test_both_layers_read_back(extension):
    network = cutproof.design(read(), "fibre_paths").network
    cutproof.write_network(network, f"out.{extension}")
    again = cutproof.read_network(f"out.{extension}")
    assert (again.fibre_paths, groups(again)) == (network.fibre_paths, groups(network))
    assert again.failure_data.unavailability == pytest.approx(network.failure_data.unavailability)


def test_the_audit_leads_with_the_span_and_whatif_takes_it():
    first = cli("analyze", "ip.csv", "--fibre", "map.csv").stdout.splitlines()[3]
    assert "One cut of span S1 (A–X) takes 2 links and loses 66.7" in first
    assert cli("whatif", "ip.csv", "--fibre", "map.csv", "--fail", "S1").exit_code == 1
    lost = [cutproof.measure(read(), "whatif", fail=[name]).values["lost"] for name in ("span:X,A", "S6")]
    assert lost == pytest.approx([2 / 3, 0])
    assert "shortest fibre: L1 and L3" in " ".join(cutproof.measure(read(), "connectivity").assumptions)


def test_a_moved_link_takes_its_new_path_whole():
    network = read().with_attributes(links={"L1": {"fibre_path": "S6"}})
    assert (network.links[0].length, network.links[0].route, groups(network)["S1"]) == (500, (), "L3")


def test_new_links_ride_the_fibre():
    safe = {"risk_group_survivability": {"at_least": 1}}
    plain = read(fibre=str(write("plain.csv", SPANS.replace("duct", ""))))
    assert cutproof.design(plain, require=safe, candidates={"max_parallel": 2}).status == "infeasible"
    offer = [{"source": "A", "target": "B", "fibre_path": path} for path in ("S1;S2", "S6", "S5;S4")]
    for use, more in (("ilp", {}), ("add_drop", {}), ("capacity", {"modules": "10:0", "failures": ["risk_group"]})):
        plan = cutproof.design(
            plain.with_demands([("A", "B", 5), ("A", "C", 1)]), use, require=safe, candidates=offer, **more
        )
        assert (plan.cost, plan.network.fibre_paths[-1]) == (500, ("S6",))
    priced = cutproof.design(plain, require={"edge_connectivity": 3}, candidates={"max_parallel": 2})
    assert priced.cost == 450
    assert "no cuts of fibre" in " ".join(priced.assumptions)


def test_a_spur_is_named_and_the_paths_still_lose_least():
    write("map.csv", SPANS + "S7,C,D,5,"), write("map.nodes.csv", SITES + "D,3,49,")
    write("spur.csv", "source,target\nA,B\nB,D\nD,C\nC,A\nB,C")
    done = cli("design", "spur.csv", "--fibre", "map.csv", "--fibre-paths", "--json")
    step = json.loads(done.stdout)["designs"]["fibre_paths"]
    assert (done.exit_code, step["status"], step["values"]["worst_lost"]) == (1, "infeasible", 0.5)
    assert "Span S7 (C–D) is the only fibre to D" in step["findings"][0]


@pytest.mark.slow
def test_a_study_and_a_scenario_carry_the_map():
    scenario = {"metrics": ["fibre_cuts"], "sweep": {"vary": {"seed": [1]}}}
    for network in (read(), {"file": "ip.csv", "fibre": {"file": "map.csv"}}):
        assert cutproof.run(scenario | {"network": network}, jobs=1).ok


def test_the_two_layers_of_a_net2plan_design():
    def links(*rows):
        return "".join(
            f'<link id="{key + back}" originNodeId="{ends[back]}" destinationNodeId="{ends[1 - back]}" capacity="40" '
            f'lengthInKm="{km}" bidirectionalPairId="{key + 1 - back}"/>'
            for key, ends, km in rows
            for back in (0, 1)
        )

    nodes = "".join(f'<node id="{i}" name="{name}" xCoord="{i}" yCoord="0"/>' for i, name in enumerate("ABX"))
    text = f"""<network version="6">{nodes}
    <layer id="7" name="WDM" isDefaultLayer="true" linkCapacityUnitsName="Frequency slots">
    {links((10, "01", 50), (12, "02", 40), (14, "21", 40))}
    <demand id="30" ingressNodeId="0" egressNodeId="1"/><demand id="31" ingressNodeId="1" egressNodeId="0"/>
    <sourceRouting><route id="40" demandId="30" currentPath="12 14"/><route id="41" demandId="31" currentPath="15 13"/>
    </sourceRouting></layer>
    <layer id="8" name="IP" linkCapacityUnitsName="Gbps" demandTrafficUnitsName="Gbps">{links((20, "01", 0))}
    <demand id="32" ingressNodeId="0" egressNodeId="1" offeredTraffic="3"/></layer>
    <srg id="50" name="river" meanTimeToFailInHours="988" meanTimeToRepairInHours="12" links="12 13"/>
    <layerCouplingDemand lowerLayerDemandId="30" upperLayerLinkId="20"/>
    <layerCouplingDemand lowerLayerDemandId="31" upperLayerLinkId="21"/></network>"""
    network = cutproof.read_network(write("design.n2p", text))
    assert (list(network.node_index), network.fibre_paths, network.links[0].length) == (
        ["A", "B"],
        (("L12", "L14"),),
        80,
    )
    assert cutproof.measure(network, "reliability").values["unreliability"] == pytest.approx(0.012)
