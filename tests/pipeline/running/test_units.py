"""What numbers are shown as, and the doubts about a user's own."""

import pytest

import cutproof
from cutproof import InputError, Metric, MetricResult, Unit
from support import cli, links, metric, network_of, write

LINE = links("AB BC CD", capacity="10G")


def test_a_plugin_declares_its_units_and_the_result_keeps_plain_numbers(folder):
    units = {"full": "share", "down": Unit("downtime", "time down"), "size": "rate"}
    found = MetricResult({"full": 0.735452, "down_upper": 4.45e-6}, tables={"t": [{"size": 10_000}]}, units=units)
    result = cutproof.run({"network": LINE, "metrics": ["mine"]}, plugins=[Metric("mine", lambda *_: found)], out="out")
    page = (folder / "out" / "report.html").read_text()
    assert [
        words for words in ("73.5 %", "time down, at most", "2.34 min a year", "10 Gbit/s") if words not in page
    ] == []
    assert result["metrics"]["mine"]["values"]["full"] == 0.735452
    assert (folder / "out" / "tables" / "mine.t.csv").read_text("utf-8-sig").split() == ["size", "10000"]


@pytest.mark.parametrize("k", [1, 2])
def test_failures_rank_by_what_they_take_from_others(k):
    demands = [{"source": a, "target": b, "volume": v} for a, b, v in (("A", "B", 90), ("B", "D", 10))]
    network = links("AB BC CD AE EB") | {"demands": demands}
    step = metric(network, "node_survivability", k=k)
    assert (step["values"]["worst_case"], step["concern"]) == (["B"], pytest.approx(0.1 / 100 ** (k - 1)))
    assert "node C. It takes 10% of the demand" in step["findings"][0].replace("It loses", "It takes")


def test_the_baselines_get_one_line():
    printed = cli("design", "topohub:sndlib/polska", "--edge-connectivity", "3").stdout
    (line,) = (line for line in printed.splitlines() if "random" in line)
    assert line.startswith("  baselines: degree ")


def test_growth_and_scale_are_doubted(folder):
    write("net.csv", "source,target,capacity\nA,B,10G"), write("net.demands.csv", "source,target,volume\nA,B,4G")
    assert "shrinks the traffic to 30%" in cli("whatif", "net.csv", "--growth", "0.3").stderr
    assert "reaches 52% of its capacity" in cli("whatif", "net.csv", "--growth", "+30%").stdout
    assert "Write +30%" in cli("whatif", "net.csv", "--growth", "30%").stderr
    warned = [
        network_of(LINE | {"demands": [{"source": "A", "target": "B", "volume": v}]}).warnings for v in (4, "4G", "4T")
    ]
    assert [any("far apart" in note for note in notes) for notes in warned] == [True, False, True]


def test_python_takes_what_a_scenario_takes(folder):
    network = network_of(LINE | {"defaults": {"node": {"users": 1}}})
    spellings = [
        {"gravity": "3G"},
        [{"source": "A", "target": "B", "volume": "3G"}],
        write("d.csv", "from,to,volume\nA,B,3G"),
    ]
    totals = [sum(demand.volume for demand in network.with_demands(given, "+100%").demands) for given in spellings]
    assert totals == pytest.approx([6000] * 3)
    with pytest.raises(InputError, match="not a number"):
        network.with_demands({"gravity": "much"})
    asked = {"paths": 2, "reserved_bandwidth": "5G", "path_bandwidth": "10G", "path_failure_probability": 0.1}
    assert cutproof.measure(None, "path_protection", **asked).values["utilisation"] == 0.25
