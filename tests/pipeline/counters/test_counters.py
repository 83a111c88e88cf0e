"""Counters as monitoring systems export them, and what the steps do with them."""

import json

import numpy as np
import pytest

import cutproof
from cutproof import InputError
from support import cli, write

RING = (
    "id,source,target,capacity,port_a,port_b\nL1,A,B,100,Gi0/1,Gi0/2\nL2,B,C,100,Gi0/1,Gi0/2\nL3,C,A,100,Gi0/1,Gi0/2\n"
)
PAIRS = ("AB", "BA", "BC", "CB", "CA", "AC")


def read(text, name="counters.csv", **settings):
    return cutproof.read_network(write("ring.csv", RING), demands={"counters": str(write(name, text)), **settings})


def values(network, source, target):
    at = [meter[:2] for meter in network.counters.meters].index((source, target))
    return network.counters.values[:, at].tolist()


def every_link(*levels):
    rows = (f"2026-03-02T{i:02}:00,{a},{b},{level}" for i, level in enumerate(levels) for a, b in PAIRS)
    return "\n".join(["time,source,target,volume", *rows])


def prometheus(name, points):
    series = {"metric": {"__name__": name, "instance": "A:9116", "ifName": "Gi0/1"}, "values": points}
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": [series]}})


LAYOUTS = {
    "long": "time,source,target,volume\n2026-03-02T00:05,A,B,8\n2026-03-02T00:10,A,B,16",
    "semicolons": "Date;Time;From;To;Traffic (Gbps)\n02.03.2026;00:05;A;B;0,008\n02.03.2026;00:10;A;B;0,016",
    "wide": "time,A>B\n1772409900,8\n1772410200,16",
    "spreadsheet": "time,A>B\n46083.0034722222,8\n46083.0069444444,16\nTotal,24",
    "interfaces": (
        "time,device,interface,in (bps),out (bps)\n3/2/2026 00:05,B,Gi0/2,8e6,0\n3/2/2026 00:10,B,Gi0/2,16e6,0"
    ),
    "librenms": "poll_time,hostname,ifName,ifInOctets,ifOutOctets,ifInOctets_rate,ifOutOctets_rate\n"
    "1772409900,A,GigabitEthernet0/1,5,7,0,1000000\n1772410200,A,GigabitEthernet0/1,6,9,0,2000000",
    "cacti": '"Title","A - Traffic - Gi0/1"\n"Vertical Label","bits per second"\n"Step","300"\n""\n'
    '"Date","Inbound","Outbound"\n"2026-03-02 00:05:00","0","8.0e+06"\n"2026-03-02 00:10:00","NaN","1.6e+07"',
    "prometheus": prometheus("ifHCOutOctets", [[1772409600, "0"], [1772409900, "3e8"], [1772410200, "9e8"]]),
    "grafana": 'Time,"ifHCOutOctets{instance=""A"",ifName=""Gi0/1""}"\n'
    "1772409600000,0\n1772409900000,3e8\n1772410200000,9e8",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rates(folder, layout):
    assert values(read(LAYOUTS[layout]), "A", "B") == pytest.approx([8, 16])


def test_totals_wrap_reset_and_pause(folder):
    totals = {0: 2**32 - 4e8, 1: 2**32 - 1e8, 2: 2e8, 3: 5e8, 4: 1e3, 5: 3e8 + 1e3, 9: 2e9, 10: 2.3e9}
    rows = "".join(f"{1772409600 + 300 * poll},A,Gi0/1,{total:.0f}\n" for poll, total in totals.items())
    network = read("time,device,interface,out\n" + rows, unit="octets")
    assert values(network, "A", "B") == pytest.approx([8] * 5)
    assert "1 wrap, and 1 reset" in " ".join(network.warnings)


def test_both_ends_are_one_counter_even_if_polled_apart(folder):
    rows = "00:05:02,A,Gi0/1,0,8\n00:05:41,B,Gi0/2,8.1,0\n00:10:02,A,Gi0/1,0,16\n00:10:41,B,Gi0/2,20,0"
    network = read("time,device,interface,in Mbps,out Mbps\n" + rows.replace("00:", "2026-03-02 00:"))
    assert values(network, "A", "B") == pytest.approx([8.05, 18])
    assert "Two readings of one counter disagree" in " ".join(network.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,device,interface,in,out\n1,A,Gi0/1,8e9,8e9", "far too high for Mbit/s"),
        ("time,source,target,volume\n1,A,Z,8", "counters.csv:2: unknown node 'Z'"),
        ("time,source,target,volume\n1,A,B,-8", "counters.csv:2"),
        ("time,device,interface,in,out\n1,A,Gi9/9,8,8", "no counter belongs to a link"),
        ("time,source,target,volume\n", "no counters"),
        ("time,A>B\n2026-03-02,8\nall days,8", "'all days' is not a time"),
        ("a,b\n1,2", "no header of counters"),
        ('{"data": 1}', "not the answer to a Prometheus query"),
    ],
)
def test_doubt_is_refused(folder, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_counter_above_capacity_is_a_warning(folder):
    assert "A→B on L1 (150 of 100 Mbit/s)" in " ".join(read(every_link(150)).warnings)


def test_the_one_counter_that_disagrees_is_widened_and_named(folder):
    totals = "".join(f"\n2026-03-02T00:00,{name},,20\n2026-03-02T00:00,,{name},20" for name in "ABC")
    note = read(every_link(10).replace("A,B,10", "A,B,30") + totals).warnings[-1]
    assert "intervals: A→B on L1 (1). That is often the first sign" in note


def guarantee(network, **settings):
    return cutproof.measure(network, "link_load", failures=["link"], **settings).values["worst_load_upper"]


def test_a_percentile_sets_a_spike_aside(folder):
    network = read(every_link(*[10] * 19, 90), tolerance=0)
    assert (guarantee(network), guarantee(network, percentile=95)) == (pytest.approx(180), pytest.approx(20))
    costs = [cutproof.design(network, "capacity", modules="100:1", percentile=share).cost for share in (100, 95)]
    assert costs == [3, 0]


def test_known_demands_and_a_cap_narrow_it(folder):
    totals = "source,target,volume\nA,,30\nB,,30\nC,,30"
    known = [{"source": a, "target": b, "volume": 15} for a, b in ("AB", "BC", "CA")]
    bounds = [guarantee(read(totals, tolerance=0, **more)) for more in ({}, {"max_demand": 20}, {"known": known})]
    assert bounds == pytest.approx([60, 40, 30])


def test_traffic_that_no_counter_sees_has_no_limit(folder):
    network = read(LAYOUTS["long"])
    step = cutproof.measure(network, "link_load")
    assert step.values["worst_utilisation_upper"] is None
    assert "the counters set no limit" in step.findings[0]
    with pytest.raises(RuntimeError, match="passes no counter"):
        cutproof.design(network, "capacity", modules="100:1")


def test_the_commands_and_the_exported_estimate(folder):
    write("ring.csv", RING), write("week.csv", every_link(10, 30, 20))
    audit = cli("analyze", "ring.csv", "--counters", "week.csv", "--tolerance", "0", "--out", "out")
    assert "about 60%, and no more than 60%" in audit.stdout.replace(" %", "%")
    assert "over time" in (folder / "out" / "report.html").read_text()
    assert "no more than" in cli("whatif", "ring.csv", "--counters", "week.csv", "--fail", "L1").stdout
    plan = cli("design", "ring.csv", "--counters", "week.csv", "--module", "100:1", "--growth", "2", "--json")
    assert json.loads(plan.stdout)["designs"]["capacity"]["cost"] == 3
    (table,) = (folder / "out").rglob("traffic_estimate*demands.csv")
    volumes = [demand.volume for demand in cutproof.read_network("ring.csv", demands=str(table)).demands]
    assert np.allclose(volumes, [30] * 6, rtol=1e-3)


def test_a_plan_with_new_links_and_groups_covers_the_guarantee(folder):
    write("ring.csv", RING), write("week.csv", every_link(10, 70))
    network = {"file": "ring.csv", "demands": {"counters": "week.csv"}, "risk_groups": [{"id": "g", "links": ["L1"]}]}
    offer = [{"source": "A", "target": "B", "cost": 1}]
    plan = cutproof.design(
        network, "capacity", modules="100:5", candidates=offer, failures=["link", "risk_group"], metrics=["link_load"]
    )
    assert plan.status == "optimal"
    assert guarantee(plan.network) <= 200
