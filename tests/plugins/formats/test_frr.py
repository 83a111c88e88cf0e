"""Against real routers: our next hops, from FRR's database, must be those of its own routes."""

from collections import Counter

import pytest

from cutproof import InputError, measure, read_network
from frr_lab import Plan, running
from support import wait_until, write

SEGMENTS = [{1: 10, 2: 10}, {1: 10, 2: 10}, {2: 5, 3: 30}, {1: 15, 4: 7}, {3: 10, 4: 10, 5: 20}, {2: 15, 5: 3}]
"""Each router's metric on it: two parallel links, unequal directions, and a LAN."""
AREAS = [0, 0, 1, 1, 1, 1]
"""For the lab with areas, by segment. Routers 1 and 2 are its borders, and have their loopbacks in the backbone."""
DIAMOND = [{1: 10, 2: 10}, {1: 20, 3: 20}, {2: 10, 4: 10}, {3: 10, 4: 10}]
"""The shorter way from 1 to 4 is by 2, and the longer by 3."""
pytestmark = pytest.mark.usefixtures("folder")


def our_next_hops(network, pairs):
    lans, found = {node.id for node in network.nodes if node.transit}, {}
    for source, target in pairs:
        rows = measure(network, "paths", source=source, target=target, most=100).tables.get("paths", ())
        firsts = {
            (row["links"][0], next(stop for stop in row["path"].split(" → ")[1:] if stop not in lans)) for row in rows
        }
        found[source, target] = sorted(neighbour for _, neighbour in firsts)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "areas"), [("ospf", []), ("isis", []), ("ospf", AREAS)], ids=["ospf", "isis", "areas"]
)
def test_our_next_hops_are_those_of_the_routers(protocol, areas):
    with running(Plan(protocol, SEGMENTS, areas)) as lab:
        pairs = list(wait_until(lambda: all((hops := lab.next_hops()).values()) and hops))
        network = wait_until(lambda: len((read := read_network(lab.dump(1, 2))).links) == 8 and read)
        assert (len(network.nodes), sum(node.transit for node in network.nodes)) == (6, 1)
        intact = our_next_hops(network, pairs)
        wait_until(lambda: lab.next_hops() == intact, 60)
        flat = network.with_attributes(links={link.id: {"ospf_area": 0} for link in network.links if link.ospf_area})
        assert (our_next_hops(flat, pairs) != intact) == (areas == AREAS)

        (link,) = (link for link in network.links if {link.source, link.target} == {lab.name(2), lab.name(5)})
        predicted = our_next_hops(network.without(links=link.id), pairs)
        assert predicted != intact
        for router in (2, 5):
            lab.ip(router, "link set s5 down")
        wait_until(lambda: lab.next_hops() == predicted, 60)


def our_shares(network, source, target):
    lans = {node.id for node in network.nodes if node.transit}
    found = Counter()
    for row in measure(network, "paths", source=source, target=target).tables.get("paths", ()):
        found[tuple(stop for stop in row["path"].split(" → ") if stop not in lans)] += row["share"]
    return dict(found)


def settled(lab, paths, links, shown_by=(1,)):
    """Wait until FRR's routes, and ours from its database, take these paths in equal parts. Return the network."""
    wanted = pytest.approx({tuple(map(lab.name, path)): 1 / len(paths) for path in paths})
    source, *_, target = paths[0]

    def agreeing_network():
        if lab.shares(source, target) != wanted:
            return None
        try:
            network = read_network(lab.dump(*shown_by))
        except InputError:
            return None
        whole = len(network.links) == links
        return whole and our_shares(network, lab.name(source), lab.name(target)) == wanted and network

    return wait_until(agreeing_network, 90)


def node(network, name):
    return network.nodes[network.node_index[name]]


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_the_next_hops_across_a_lan_are_its_routers(protocol):
    """RFC 2328, 16.1.1."""
    segments = [{1: 10, 2: 10}, {1: 10, 3: 10, 4: 10}, {2: 10, 5: 10}, {3: 10, 5: 10}, {4: 10, 5: 10}]
    with running(Plan(protocol, segments)) as lab:
        settled(lab, [(1, 2, 5), (1, 3, 5), (1, 4, 5)], links=7)


@pytest.mark.slow
def test_a_lan_whose_network_lsa_is_gone_carries_nothing():
    """RFC 2328, 16.1 (2b). The designated router flushes it, and the others name the LAN until they miss that one."""
    segments = [{1: 10, 2: 10, 4: 10}, {1: 10, 3: 10}, {2: 10, 3: 10}]
    more = {router: ["interface s0", " ip ospf priority 0"] for router in (1, 2)}
    with running(Plan("ospf", segments, more=more)) as lab:
        settled(lab, [(1, 2)], links=5)
        for router in segments[0]:
            lab.configure(router, "interface s0", "ip ospf dead-interval 300")
        settled(lab, [(1, 2)], links=5)
        lab.configure(4, "no router ospf")
        network = settled(lab, [(1, 3, 2)], links=2)
        assert "with no network LSA, these carry nothing: LAN 10.1.0.4" in " ".join(network.warnings)


@pytest.mark.slow
def test_level_1_leaves_by_the_routers_that_set_the_attached_bit():
    """ISO 10589, 7.2.9."""
    with running(Plan("isis", DIAMOND, ["1", "1", "2", "2"], {2: [" no attached-bit send"]})) as lab:
        network = settled(lab, [(1, 3, 4)], links=4, shown_by=[3])
        assert [node(network, name).isis_attached for name in ("r2", "r3")] == ["never", None]


@pytest.mark.slow
def test_a_router_that_is_left_alone_on_its_lan_clears_the_attached_bit():
    segments = [*DIAMOND[:2], {2: 10, 4: 10, 5: 10}, {3: 10, 4: 10}]
    with running(Plan("isis", segments, ["1", "1", "2", "2"])) as lab:
        network = settled(lab, [(1, 2, 4)], links=6, shown_by=[3])
        lan = next(node.id for node in network.nodes if node.transit)
        gone = [link.id for link in network.links if link.target == lan and link.source != "r2"]
        predicted = our_shares(network.without(links=gone), "r1", "r4")
        assert predicted == {("r1", "r3", "r4"): 1}
        for router in (4, 5):
            lab.ip(router, "link set s2 down")
        wait_until(lambda: lab.shares(1, 4) == predicted, 90)


@pytest.mark.slow
def test_traffic_changes_level_at_a_router_and_not_on_a_lan():
    """Routers 1 and 2 are in level 1 alone on the LAN, 4 in level 2 alone, and 3, which speaks for it, in both."""
    more = {
        3: [" is-type level-1-2", "interface s0", " isis circuit-type level-1-2", " isis priority 100"],
        4: ["interface s0", " isis circuit-type level-2-only"],
    }
    segments = [{1: 10, 2: 10, 3: 10, 4: 10}, {3: 10, 5: 10}, {4: 10, 6: 10}]
    with running(Plan("isis", segments, ["1", "2", "2"], more)) as lab:
        lab.configure(4, "router isis core", "is-type level-2-only")
        network = settled(lab, [(1, 3, 4)], links=7, shown_by=[3])
        assert "one LAN whose routers differ in level" in " ".join(network.warnings)


@pytest.mark.slow
def test_an_nssa_with_a_default_route_of_type_7():
    """RFC 3101, 2.5. FRR always sends a summary for the default route too, so those are made unreachable."""
    more = {1: [" area 1 nssa"]}
    for router in (2, 3):
        more[router] = [" area 1 nssa no-summary", f" area 1 default-cost {2**24 - 1}"]
    with running(Plan("ospf", DIAMOND, [1, 1, 0, 0], more)) as lab:
        for router, metric in ((2, 5), (3, 4)):
            lab.configure(router, "router ospf", f"default-information originate always metric {metric}")
        settled(lab, [(1, 3, 4)], links=4, shown_by=[3])
        for router, metric in ((2, 5), (3, 4)):
            lab.configure(router, "router ospf", f"default-information originate always metric {metric} metric-type 1")
        settled(lab, [(1, 2, 4)], links=4, shown_by=[3])


@pytest.mark.slow
def test_overload_in_level_1_leaves_level_2_alone():
    """FRR sets the bit for a whole instance, so router 2 runs one for each level."""
    segments = [*DIAMOND, {2: 10, 5: 10}, {2: 10, 6: 10}]
    more = [" set-overload-bit", " is-type level-1"]
    more += ["router isis upper", " net 49.0001.0000.0000.0002.00", " is-type level-2-only", " lsp-gen-interval 1"]
    for name in ("s4", "s5"):
        more += [f"interface {name}", " no ip router isis core", " ip router isis upper"]
        more += [" isis network point-to-point", " isis hello-interval 1"]
    with running(Plan("isis", segments, ["1", "1", "1", "1", "2", "2"], {2: more})) as lab:
        settled(lab, [(1, 3, 4)], links=6, shown_by=[2])
        network = settled(lab, [(5, 2, 6)], links=6, shown_by=[2])
        assert node(network, "r2").no_transit_level == "1"


@pytest.mark.slow
def test_a_default_route_has_a_cost_for_each_area():
    """RFC 2328, 12.4.3.1."""
    more = {
        1: [" area 1 stub"],
        2: [" area 1 stub no-summary", " area 1 default-cost 50", " area 2 stub no-summary"],
        3: [" area 1 stub no-summary"],
        5: [" area 2 stub"],
    }
    with running(Plan("ospf", [*DIAMOND, {2: 10, 5: 10}], [1, 1, 0, 0, 2], more)) as lab:
        network = settled(lab, [(1, 3, 4)], links=5, shown_by=[2])
        assert node(network, "10.0.0.2").ospf_area_defaults == "1=50; 2=1"


@pytest.mark.slow
def test_a_border_router_with_no_default_route_draws_no_traffic():
    """RFC 2328, 16.2. FRR always sends one into a stub area, so this one has the metric that means unreachable."""
    more = {1: [" area 1 stub"], 3: [" area 1 stub no-summary"]}
    more[2] = [" area 1 stub no-summary", f" area 1 default-cost {2**24 - 1}"]
    with running(Plan("ospf", DIAMOND, [1, 1, 0, 0], more)) as lab:
        network = settled(lab, [(1, 3, 4)], links=4, shown_by=[3])
        assert node(network, "10.0.0.2").ospf_area_defaults == "1=none"
        assert not our_shares(network.without(links="10.0.0.1--10.0.0.3"), "10.0.0.1", "10.0.0.4")
        lab.ip(1, "link set s1 down")
        wait_until(lambda: "10.1.1.0/24" not in lab.show(1, "show ip ospf route"), 20)
        assert "0.0.0.0/0" not in lab.show(1, "show ip ospf route")


@pytest.mark.slow
def test_a_summary_wins_over_a_nearer_default_route():
    more = {1: [" area 1 stub"], 2: [" area 1 stub no-summary"], 3: [" area 1 stub"]}
    with running(Plan("ospf", DIAMOND, [1, 1, 0, 0], more)) as lab:
        network = settled(lab, [(1, 3, 4)], links=4, shown_by=[3])
        assert node(network, "10.0.0.2").ospf_no_summary == "1"


def test_the_traffic_engineering_database_has_each_directions_metric_and_bandwidth():
    def links():
        text = lab.show(1, "show ip ospf mpls-te database json")
        found = read_network(write("ted.json", text)).links if '"edge-id"' in text else ()
        return [(link.weight, link.reverse_weight, link.capacity, link.reverse_capacity) for link in found]

    more = {
        router: [" capability opaque", " mpls-te on", f" mpls-te router-address 10.0.0.{router}"] for router in (1, 2)
    }
    with running(Plan("ospf", [{1: 10, 2: 20}], more=more)) as lab:
        for router, bytes_a_second in ((1, 1.25e9), (2, 5e9)):
            lab.configure(router, "interface s0", "link-params", "enable", f"max-bw {bytes_a_second}")
        wait_until(lambda: links() == [(10, 20, 10_000, 40_000)], 60)
