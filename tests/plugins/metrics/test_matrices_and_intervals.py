"""Steps that try every matrix or interval, and what those that take one of them say."""

import pytest

import cutproof
from laws.networks import table
from support import ROOT, links, metric

TUTORIAL = ROOT / "examples" / "tutorial"
COUNTED = {
    "nodes": str(TUTORIAL / "sites.csv"),
    "links": str(TUTORIAL / "circuits.csv"),
    "demands": {"counters": str(TUTORIAL / "counters.csv")},
}


def matrices(folder, **volumes):
    """The `demands` of a scenario, from such as `day={"AB": 3}`."""
    files = {
        name: table(folder, name, [{"source": a, "target": b, "volume": volume} for (a, b), volume in matrix.items()])
        for name, matrix in volumes.items()
    }
    return {"demands": {"matrices": files}}


def test_a_what_if_overfills_a_link_in_the_second_matrix_only(folder):
    network = links("AB BC CD DA", capacity=20) | matrices(folder, day={"AB": 3, "CD": 1}, night={"AB": 18, "DC": 6})
    step = metric(network, "whatif", fail=["L1"])
    assert (step["values"]["utilisation"], step["values"]["overfull_links"]) == (pytest.approx(1.2), 1)
    assert (
        "The fullest link, D→C, reaches 120% of its capacity in the matrix night, against 90% today."
        in step["findings"][1]
    )


def test_a_what_if_loses_traffic_that_only_the_second_matrix_has(folder):
    network = links("AB BC") | matrices(folder, day={"AB": 3}, night={"AB": 3, "AC": 1})
    values = metric(network, "whatif", fail=["L2"])["values"]
    assert (values["lost"], values["newly_lost"]) == (0.25, 0.25)


def test_a_what_if_takes_every_interval():
    values = metric(COUNTED, "whatif", fail=["C1"])["values"]
    worst = metric(COUNTED, "link_load", failures=["link"])["values"]["worst_lost"]
    assert values["lost"] == pytest.approx(values["newly_lost"]) == pytest.approx(worst)
    assert worst > 1.01 * (1 - metric(COUNTED, "link_survivability")["values"]["survivability"])


def test_a_what_if_names_the_spans_groups_and_nodes_that_it_exposes():
    spans = [{"id": a + b, "source": a, "target": b, "length": 10} for a, b in ("AB", "BC", "AD", "DC")]
    network = links("AB AB BC BC AD DC") | {
        "fibre": {"links": spans},
        "risk_groups": [{"id": "bridge", "links": ["L1", "L2"]}, {"id": "power", "nodes": ["A"]}],
        "demands": [{"source": "A", "target": "C", "volume": 5}],
        "both_directions": "keep",
    }
    step = metric(network, "whatif", fail=["L5"])
    assert sorted(step["values"]["newly_exposed"]) == ["AB", "BC", "bridge"]
    assert step["values"]["newly_exposed_nodes"] == ["B"]
    assert "New single points of failure: risk group bridge, span AB" in " ".join(step["findings"])


def test_a_node_is_exposed_though_it_has_lost_more_of_its_own_already():
    demands = [{"source": "B", "target": "E", "volume": 9}, {"source": "A", "target": "C", "volume": 1}]
    step = metric(links("AB BC CA CE") | {"demands": demands}, "whatif", fail=["L3", "L4"])
    assert step["values"]["newly_exposed_nodes"] == ["B"]


def ring_with_counters(folder):
    """A ring in which A has a tenth of the traffic in the busier interval, and all of it in the other."""
    volumes = {"00:00": {"AB": 10, "BC": 90}, "00:05": {"AB": 20, "BC": 0}}
    rows = []
    for time, on in volumes.items():
        counted = [(a, b, on.get(a + b, 0)) for a in "ABC" for b in "ABC" if a != b]
        counted += [(a, "", sum(volume for ends, volume in on.items() if ends[0] == a)) for a in "ABC"]
        counted += [("", b, sum(volume for ends, volume in on.items() if ends[1] == b)) for b in "ABC"]
        rows += [{"time": f"2026-03-02T{time}", "source": a, "target": b, "volume": volume} for a, b, volume in counted]
    return links("AB BC CA", capacity=100) | {
        "demands": {"counters": table(folder, "counters", rows), "unit": "Mbit/s"}
    }


def test_a_node_that_cuts_nobody_off_takes_nothing_from_other_sites_in_any_interval(folder):
    step = metric(ring_with_counters(folder), "link_load", failures=["node"])
    assert not [text for text in step["findings"] if "lost" in text or "lose" in text]
    rows = {row["failed"][0]: row for row in step["tables"]["failures"]}
    assert (rows["A"]["lost"], rows["A"]["lost_by_others"]) == (pytest.approx(1), 0)


def test_a_member_of_an_exit_does_not_own_the_traffic_that_passes_it():
    network = links("AF FM") | {
        "exits": {"net": ["F", "M"]},
        "demands": [{"source": "A", "target": "net", "volume": 4}],
    }
    step = metric(network, "link_load", failures=["node"])
    assert "Other sites lose most, 100%, with node F down." in step["findings"]


def test_no_failure_is_called_the_hardest_where_another_matrix_loses_more_anyway(folder):
    network = links("AB CD") | matrices(folder, day={"AB": 1, "CD": 1}, night={"AC": 3})
    step = metric(network, "link_load", failures=["link"])
    assert step["values"]["lost"] == step["values"]["worst_lost"] == 1
    assert not [text for text in step["findings"] if "50%" in text]


def test_a_bundle_with_no_capacity_is_not_filled_by_losing_a_member():
    network = links("AB BC CA") | {"demands": [{"source": a, "target": "B", "volume": 4} for a in "AC"]}
    network["links"][0]["lag_members"] = 2
    network["demands"][1]["volume"] = 1
    step = metric(network, "link_load", failures=["link", "lag_member"])
    assert (step["values"]["worst_load"], step["values"]["worst_failure"]) == (5, ["L2"])


def test_survivability_gives_the_busiest_interval_and_the_figure_of_link_load():
    (text,) = metric(COUNTED, "link_survivability")["findings"]
    assert "It loses 62% of the demand in the busiest interval (at most 63.9%, at 2026" in text
    assert (
        "The most traffic lost is 63.9%, with link C1"
        in metric(COUNTED, "link_load", failures=["link"])["findings"][-1]
    )


def test_the_worst_node_is_the_same_in_the_sentence_and_the_table():
    step = metric(COUNTED, "node_survivability")
    assert step["values"]["worst_case"] == step["tables"]["worst_single_failures"][0]["failed"] == ["Lisboa"]
    assert step["findings"][0].startswith("The worst single node failure is that of node Lisboa.")
    assert "Other sites lose most by the failure of node Coimbra" in step["findings"][0]


def test_black_holes_and_delays_cover_the_second_matrix(folder):
    network = links("AB BC CA", delay=1) | matrices(folder, day={"AB": 1}, night={"AB": 1, "AC": 3})
    network["links"][2]["delay"] = 5
    routes = metric(network, "routes", failures=[])["values"]
    assert (routes["delay_ms"], routes["mean_delay_ms"]) == (5, 1)
    network["nodes"] = [{"id": "A"}, {"id": "B", "no_transit": True}, {"id": "C"}]
    assert [(row["failed"], row["lost"]) for row in metric(network, "black_holes")["tables"]["failures"]] == [
        (["L3"], 0.75)
    ]


@pytest.mark.parametrize("use", ["ip_availability", "performance_bounds", "shared_routes"])
def test_a_step_that_takes_the_first_matrix_says_so(folder, use):
    network = links("AB BC", availability=0.999) | matrices(folder, day={"AB": 1}, night={"AC": 3})
    assert "Only the traffic in the matrix day counts here." in " ".join(metric(network, use)["assumptions"])


class FixedExits:
    """A routing model that follows no_transit, and neither areas nor exits."""

    @cutproof.hookimpl
    def cutproof_routing_models(self):
        def route(network, state):
            return cutproof.routing_model("igp").route(network, state)

        return [cutproof.RoutingModel("fixed", route, honours=("no_transit",))]


def test_a_model_that_knows_no_exits_says_so_first():
    network = links("AF AM") | {
        "nodes": [{"id": "A", "no_transit": True}, {"id": "F"}, {"id": "M"}],
        "exits": {"net": ["F", "M"]},
        "demands": [{"source": "A", "target": "net", "volume": 4}],
    }
    steps = [{"use": use, "routing": "fixed"} for use in ("link_load", "whatif")]
    for step in cutproof.run({"network": network, "metrics": steps}, plugins=[FixedExits()])["metrics"].values():
        assert step["findings"][0].startswith("With the traffic of net fixed at the members")
        assert not [note for note in step["assumptions"] if "regardless of" in note]
