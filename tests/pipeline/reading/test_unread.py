"""A value that does not fit an optional field lets its table load, and stops the steps that need it."""

import pytest

from cutproof import InputError, design, measure, read_network, write_network
from support import write

pytestmark = pytest.mark.usefixtures("folder")


def network_with(table, header, good, bad):
    """A path of two links, where one table has this column, with a good cell and then a bad one."""
    tables = {
        "links": ["source,target,capacity,length", "A,B,10,5", "B,C,10,5"],
        "nodes": ["id", "A", "B", "C"],
        "demands": ["source,target,volume", "A,B,1", "A,C,1"],
    }
    tables[table] = [f"{row},{cell}" for row, cell in zip(tables[table], [header, good, bad, ""], strict=False)]
    for kind in ("nodes", "demands"):
        write(f"net.{kind}.csv", "\n".join(tables[kind]))
    return read_network(write("net.csv", "\n".join(tables["links"])))


@pytest.mark.parametrize(
    ("table", "header", "good", "bad", "metric", "settings"),
    [
        ("demands", "availability_target", "99.9%", "gold", "service_availability", {}),
        ("demands", "Priority", "1", "high", "service_availability", {}),
        ("links", "Latency (ms)", "4", "#REF!", "routes", {}),
        ("links", "isis_level", "1", "2026-01-02", "link_load", {}),
        ("links", "ospf_metric", "10", "auto", "link_load", {}),
        ("links", "lag_members", "2", "two", "link_load", {"failures": ["lag_member"]}),
        ("nodes", "no_transit", "no", "soon", "link_load", {}),
    ],
)
def test_only_the_step_that_needs_a_bad_cell_refuses_it(table, header, good, bad, metric, settings):
    network = network_with(table, header, good, bad)
    write_network(network, "copy.csv")
    for one in (network, read_network("copy.csv")):
        assert measure(one, "connectivity").status == "exact"
        with pytest.raises(InputError, match=r"this step needs the \w+, and that of .*[BC].* cannot be read"):
            measure(one, metric, **settings)
    assert measure(network_with(table, header, good, good), metric, **settings).values


def test_a_plan_needs_the_links_modules_only_if_it_has_none_of_its_own():
    network = network_with("links", "modules", "10:1", "ask")
    with pytest.raises(InputError, match="needs the modules"):
        design(network, "capacity", failures=[])
    assert design(network, "capacity", failures=[], modules=[{"capacity": 10, "cost": 1}]).cost == 0


def test_a_dash_states_nothing():
    assert [link.lag_members for link in network_with("links", "lag_members", "2", "-").links] == [2, None]


def test_a_bad_cell_in_a_row_that_is_left_out_still_stops_the_step():
    network = read_network(write("net.csv", "source,target,length,delay,status\nA,B,5,3,active\nB,C,5,ask,planned"))
    with pytest.raises(InputError, match="the column 'delay' of the links was not read"):
        measure(network, "routes")


def test_a_column_that_gave_way_to_another_stops_nothing():
    network = read_network(write("net.csv", "source,target,length,delay,latency\nA,B,5,3,low\nB,C,5,,4"))
    assert measure(network, "routes").values["worst_delay_ms"] > 3
