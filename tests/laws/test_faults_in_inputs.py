"""Faults where counters, fibre maps and plugins' models meet the other features."""

import random
import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import cutproof
from laws.networks import seeds, table
from support import links, network_of, write


def noisy_counters(seed, folder):
    """22 nodes, whose counters are further off than the tolerance allows. Some are missing, and some are 0."""
    rng = random.Random(seed)
    names = [f"r{number}" for number in range(22)]
    pairs = {frozenset((name, names[at - 1])) for at, name in enumerate(names)}
    while len(pairs) < 36:
        pairs.add(frozenset(rng.sample(names, 2)))
    rows = [
        {"source": a, "target": b, "weight": rng.randint(1, 9), "capacity": 1000} for a, b in sorted(map(sorted, pairs))
    ]
    network = network_of({"links": rows, "demands": [{"source": a, "target": b} for a, b in permutations(names, 2)]})
    intact = cutproof.FailureState(np.zeros(36, bool), np.zeros(22, bool), np.ones(36))
    shares = cutproof.routing_model("igp").route(network, intact).shares
    arcs = [ends for link in network.links for ends in ((link.source, link.target), (link.target, link.source))]
    sources, targets = np.array([(demand.source, demand.target) for demand in network.demands]).T
    noise, counters = rng.choice([0.07, 0.1, 0.3]), []
    for minute in range(rng.randint(1, 3)):
        volumes = np.array([rng.expovariate(0.2) for _ in network.demands])
        read = [(*ends, load) for ends, load in zip(arcs, volumes @ shares, strict=True) if rng.random() < 0.97]
        read += [(name, "", volumes[sources == name].sum()) for name in names]
        read += [("", name, volumes[targets == name].sum()) for name in names]
        for source, target, load in read:
            volume = round(load * rng.uniform(1 - noise, 1 + noise), 3)
            counters.append({"time": f"t{minute}", "source": source, "target": target, "volume": volume})
    demands = {"counters": table(folder, "noisy", counters), "tolerance": rng.choice([0, 0.01, 0.02])}
    return {"links": rows, "demands": demands}


@pytest.mark.slow
@seeds(3, every=47)
def test_noisy_counters_are_widened_and_every_step_can_use_them(seed, tmp_path):
    network = network_of(noisy_counters(seed, tmp_path))
    assert any("were widened" in warning for warning in network.warnings)
    load = cutproof.measure(network, "link_load", failures=[])
    assert load.values["worst_utilisation_lower"] <= load.values["worst_utilisation_upper"] * (1 + 1e-6)
    assert "time limit" not in " ".join(load.findings)
    assert cutproof.measure(network, "whatif", fail=["r0,r1"]).status == "bounded"
    assert cutproof.design(network, "capacity", modules="100:1", failures=[]).status == "optimal"


def test_one_wrong_counter_is_the_one_that_is_widened(tmp_path):
    counted = [("A", "", 10), ("A", "B", 10), ("B", "C", 30), ("", "C", 10), ("B", "", 0), ("", "B", 0)]
    rows = [{"source": source, "target": target, "volume": volume} for source, target, volume in counted]
    network = network_of(links("AB BC") | {"demands": {"counters": table(tmp_path, "c", rows), "tolerance": 0}})
    assert re.search(r"intervals: B→C on L2 \(1\)\.", " ".join(network.warnings))
    lowest = {meter[:2]: lower for meter, lower in zip(network.counters.meters, network.counters.lower[0], strict=True)}
    assert lowest["B", "C"] == pytest.approx(10, rel=1e-5)


@seeds(12)
def test_an_interval_with_no_counter_is_the_first_to_be_set_aside(seed, tmp_path):
    rng = random.Random(seed)
    volumes = rng.sample(range(10, 200, 10), 10)
    gaps = rng.randint(1, 2)
    rows = [{"time": f"t{at}", "source": "Y", "target": "X", "volume": 1} for at in range(10)]
    rows += [{"time": f"t{at}", "source": "X", "target": "Y", "volume": volumes[at]} for at in range(gaps, 10)]
    demands = {"counters": table(tmp_path, "gaps", rows), "percentile": 70, "tolerance": 0}
    section = links("XY", capacity=5) | {"demands": demands}
    counting = sorted(volumes[gaps:], reverse=True)[3 - gaps]
    load = cutproof.measure(section, "link_load", failures=[])
    assert load.values["worst_load_upper"] == pytest.approx(counting)
    assert "time limit" not in " ".join(load.findings)
    plan = cutproof.design(section, "capacity", modules="10:1", failures=[])
    assert (plan.status, plan.cost) == ("optimal", counting / 10)


def nan_where_lost(found):
    return replace(found, lost=np.full(len(found.lost), np.nan))


def boom(*_):
    raise ValueError("boom")


BROKEN_ROUTES = {
    "nothing": lambda found: None,
    "exception": boom,
    "lost_nan": nan_where_lost,
    "lost_inf": lambda found: replace(found, lost=found.lost + np.inf),
    "lost_above_one": lambda found: replace(found, lost=found.lost + 1.5),
    "lost_negative": lambda found: replace(found, lost=found.lost - 1.5),
    "lost_none": lambda found: replace(found, lost=None),
    "lost_short": lambda found: replace(found, lost=found.lost[1:]),
    "shares_nan": lambda found: replace(found, shares=found.shares * np.nan),
    "shares_inf": lambda found: replace(found, shares=found.shares * np.inf),
    "shares_in_percent": lambda found: replace(found, shares=found.shares * 100),
    "shares_negative": lambda found: replace(found, shares=-found.shares),
    "shares_none": lambda found: replace(found, shares=None),
    "shares_by_link": lambda found: replace(found, shares=found.shares.toarray()[:, ::2]),
}
BROKEN_DELAYS = {
    "delay_nan": lambda found: replace(found, delay=lambda delays: found.delay(delays) * np.nan),
    "delay_inf": lambda found: replace(found, delay=lambda delays: found.delay(delays) + np.inf),
    "delay_negative": lambda found: replace(found, delay=lambda delays: -found.delay(delays)),
    "delay_none": lambda found: replace(found, delay=lambda delays: None),
    "delay_long": lambda found: replace(found, delay=lambda delays: np.ones(50)),
    "delay_exception": lambda found: replace(found, delay=boom),
    "delay_no_function": lambda found: replace(found, delay=[1.0]),
}
TRIANGLE = links("PQ QR RP", capacity=10, delay=2, availability=0.99)
ONE_DEMAND = {"demands": [{"source": "P", "target": "R", "volume": 4}]}


def spoiled(spoil):
    def route(network, state):
        return spoil(cutproof.routing_model("igp").route(network, state))

    return cutproof.RoutingModel("odd_one", route)


def errors_under(model, metrics, designs):
    steps = {"metrics": metrics, "designs": designs}
    steps = {kind: [step | {"routing": "odd_one"} for step in some] for kind, some in steps.items()}
    result = cutproof.run({"network": TRIANGLE | ONE_DEMAND, **steps}, plugins=[model])
    return [step["error"] or "" for kind in steps for step in result[kind].values()]


@pytest.mark.parametrize("fault", BROKEN_ROUTES)
def test_a_broken_routing_fails_every_step_by_name(fault):
    metrics = [{"use": name} for name in ("link_load", "routes", "service_availability", "ip_availability")]
    metrics += [{"use": "whatif", "fail": ["L1"]}, {"use": "paths", "source": "P", "target": "R"}]
    designs = [{"use": "capacity", "modules": "10:1", **goal} for goal in ({}, {"availability": 0.999})]
    for error in errors_under(spoiled(BROKEN_ROUTES[fault]), metrics, designs):
        assert "the routing model odd_one" in error


@pytest.mark.parametrize("fault", BROKEN_DELAYS)
def test_a_broken_delay_fails_every_step_that_asks_for_it(fault):
    metrics = [{"use": "service_availability", "max_delay_ms": 3}]
    designs = [{"use": "capacity", "modules": "10:1", "availability": 0.9, "max_delay_ms": 3}]
    for error in errors_under(spoiled(BROKEN_DELAYS[fault]), metrics, designs):
        assert "the routing model odd_one" in error


def test_broken_assumptions_name_their_model():
    model = replace(spoiled(lambda found: found), assumptions=boom)
    assert "odd_one" in errors_under(model, [{"use": "link_load"}], [])[0]


def counted_triangle(folder, **settings):
    rows = [{"source": source, "target": target, "volume": 3} for source, target in permutations("PQR", 2)]
    return {"network": TRIANGLE | {"demands": {"counters": table(folder, "counters", rows), **settings}}}


@pytest.mark.parametrize(
    "model", [*map(spoiled, BROKEN_ROUTES.values()), replace(spoiled(lambda found: found), check=boom)]
)
def test_a_broken_routing_under_counters_is_bad_input(model, tmp_path):
    with pytest.raises(cutproof.InputError, match="the routing model odd_one"):
        cutproof.run(counted_triangle(tmp_path, routing="odd_one"), plugins=[model])


def estimating(value, shape=(1, 6), **changes):
    return lambda counters: replace(counters, estimates=np.full(shape, value), **changes)


@pytest.mark.parametrize(
    "estimate",
    [
        boom,
        lambda counters: None,
        lambda counters: counters,
        lambda counters: replace(counters, estimates=None),
        *(estimating(value) for value in (np.nan, np.inf, -1, 0, "much")),
        estimating(3, shape=(6,)),
        estimating(3, shape=(2, 6)),
        estimating(3, lower=None),
        estimating(3, notes=None),
        lambda counters: estimating(3, upper=counters.upper * np.nan)(counters),
        lambda counters: estimating(3, lower=counters.lower + 9)(counters),
    ],
)
def test_a_broken_estimator_is_bad_input(estimate, tmp_path):
    with pytest.raises(cutproof.InputError, match="the estimator guess"):
        cutproof.run(counted_triangle(tmp_path, estimator="guess"), plugins=[cutproof.Estimator("guess", estimate)])


def most_on_the_link(**demands):
    section = links("EW", capacity="900T") | {"demands": demands | {"tolerance": 0}}
    return cutproof.measure(section, "link_load", failures=[]).values["worst_load_upper"]


@pytest.mark.slow
@pytest.mark.parametrize(("prefix", "megabits"), [("k", 1e-3), ("M", 1), ("G", 1e3), ("T", 1e6)])
@pytest.mark.parametrize("unit", [None, "bit/s", "Gbit/s", "octets"])
def test_a_unit_in_a_value_counts_whatever_the_setting(prefix, megabits, unit, folder):
    long = write("long.csv", f"source,target,volume\nE,W,7{prefix}\nW,E,2 {prefix}bit/s\n")
    wide = write("wide.csv", f"time,E>W,W>E\nnoon,7{prefix},2{prefix}bps\n")
    headed = write("headed.csv", f"source,target,volume (kbps)\nE,W,7{prefix}\nW,E,2{prefix}\n")
    for counters in (long, wide, headed):
        assert most_on_the_link(counters=str(counters), unit=unit) == pytest.approx(7 * megabits)
    one_way = write("one-way.csv", f"source,target,volume\nW,E,2{prefix}\n")
    for known in (str(long), [{"source": "E", "target": "W", "volume": f"7{prefix}"}]):
        assert most_on_the_link(counters=str(one_way), unit=unit, known=known) == pytest.approx(7 * megabits)


@pytest.mark.parametrize("header", ["volume (T)", "volume (Tbit/s)", "Tbps"])
def test_plain_numbers_take_the_header_s_unit_beside_values_with_their_own(header, folder):
    counters = write("c.csv", f"time,source,target,{header}\nt1,E,W,3\nt1,W,E,1\nt2,E,W,500G\nt2,W,E,1\n")
    assert most_on_the_link(counters=str(counters)) == pytest.approx(3e6)


def test_known_demands_in_plain_numbers_are_doubted_beside_the_counters(folder):
    known = str(write("known.csv", "source,target,volume\nE,W,4000000\n"))
    large, small = (str(write(f"{size}.csv", f"source,target,volume\nW,E,{size}\n")) for size in ("3T", "3M"))
    assert most_on_the_link(counters=large, known=known) == pytest.approx(4e6)
    with pytest.raises(cutproof.InputError, match=r"known\.csv:2: the known demands state no unit"):
        most_on_the_link(counters=small, known=known)


def square_on_fibre(span_ids, **first_link):
    """Four routers in a ring, over a ring of spans whose ids are given. With the diagonals, any site is on a way."""
    ends = ["12", "23", "34", "41"]
    spans = [{"id": name, "source": a, "target": b, "length": 7} for name, (a, b) in zip(span_ids, ends, strict=True)]
    spans += [{"id": f"diagonal {a}", "source": a, "target": b, "length": 90} for a, b in ("13", "24")]
    section = links(" ".join(ends)) | {"fibre": {"links": spans}}
    section["links"][0] |= first_link
    return section


@pytest.mark.parametrize("extension", ["csv", "xlsx", "json", "graphml", "gml", "geojson"])
@pytest.mark.parametrize("span_ids", ["3412", "1234", "2143", "4321", ["a;b", "a", "b", "spans:a"]], ids="".join)
def test_a_designed_path_reads_back_whatever_ids_spans_and_sites_share(span_ids, extension, tmp_path):
    plan = cutproof.design(square_on_fibre(span_ids), "fibre_paths")
    assert (plan.status, plan.cost) == ("optimal", 28)
    cutproof.write_network(plan.network, tmp_path / f"net.{extension}")
    assert cutproof.read_network(tmp_path / f"net.{extension}").fibre_paths == tuple((name,) for name in span_ids)


def test_a_path_that_fits_both_ways_can_say_which_it_is():
    def path_of(text):
        # From site 1 to site 3, the spans 4 and 3 pass site 2, and the way by site 4 has other spans.
        return network_of(square_on_fibre(["4", "3", "south", "west"], target="3", fibre_path=text)).fibre_paths[0]

    with pytest.raises(cutproof.InputError, match="'spans:4;3' or 'sites:4;3'"):
        path_of("4;3")
    assert path_of("spans:4;3") == ("4", "3")
    assert path_of("sites: 4;3") == ("west", "south")
