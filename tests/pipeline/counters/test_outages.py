"""Counters of a week in which links were down, idle or not polled."""

import csv
import random

import numpy as np
import pytest

import cutproof
import slow_routing
from laws.networks import seeds, table
from support import SHARED, network_of

NODES = "ABCDE"
LINKS = [
    {
        "id": f"L{at}",
        "source": ends[0],
        "target": ends[1],
        "capacity": 1000,
        "weight": 1,
        "attributes": {"port_a": f"p{at}", "port_b": f"p{at}"},
    }
    for at, ends in enumerate(["AB", "BC", "CD", "DE", "EA", "BD"])
]


def counted(links, demands, time, down=(), totals=True):
    """The rows that the counters would give."""
    left = [link for link in links if link["id"] not in down]
    loads, _ = slow_routing.loads(network_of({"links": left, "demands": demands, "both_directions": "keep"}))
    rows = [
        {"source": link[a], "target": link[b], "volume": 0 if link["id"] in down else loads[link["id"], link[a]]}
        for link in links
        for a, b in (("source", "target"), ("target", "source"))
    ]
    for name in {link[end] for link in links for end in ("source", "target")} if totals else ():
        rows.append({"source": name, "target": "", "volume": sum(d["volume"] for d in demands if d["source"] == name)})
        rows.append({"source": "", "target": name, "volume": sum(d["volume"] for d in demands if d["target"] == name)})
    return [{"time": time} | row for row in rows]


def hours(rng, count=8):
    usual = {(a, b): rng.uniform(5, 30) for a in NODES for b in NODES if a != b}
    return [
        [{"source": a, "target": b, "volume": volume * rng.uniform(0.9, 1.1)} for (a, b), volume in usual.items()]
        for _ in range(count)
    ]


def link_load(links, rows, folder):
    network = network_of({"links": links, "demands": {"counters": table(folder, "counters", rows), "tolerance": 0.01}})
    return network, cutproof.measure(network, "link_load", failures=["link"])


def by_direction(step, column):
    return {(row["link"], row["source"]): row[column] for row in step.tables["links"]}


def covers(step, links, matrices):
    upper = by_direction(step, "worst_load_upper")
    truths = (cutproof.measure({"links": links, "demands": rows}, "link_load", failures=["link"]) for rows in matrices)
    return all(
        load <= upper[arc] * (1 + 1e-6) for truth in truths for arc, load in by_direction(truth, "worst_load").items()
    )


@pytest.mark.slow
@pytest.mark.parametrize("totals", [True, False])
@seeds(6)
def test_an_outage_is_found_and_the_guarantee_covers_the_truth(seed, totals, tmp_path):
    rng = random.Random(seed)
    matrices, link = hours(rng), rng.choice(LINKS)["id"]
    rows = [
        row
        for hour, demands in enumerate(matrices)
        for row in counted(LINKS, demands, f"2026-03-02T{hour:02}:00", [link] if hour in (3, 4) else [], totals)
    ]
    network, step = link_load(LINKS, rows, tmp_path)
    assert [(one.links, one.intervals.tolist()) for one in network.counters.outages] == [((link,), [3, 4])]
    assert any(
        f"Link {link} (" in text and "from 2026-03-02T03:00 to 2026-03-02T04:00" in text for text in step.findings
    )
    assert "widened" not in " ".join(network.warnings)
    assert covers(step, LINKS, matrices)


@pytest.mark.slow
@pytest.mark.parametrize("totals", [True, False])
@seeds(4)
def test_an_idle_link_is_no_outage(seed, totals, tmp_path):
    rng = random.Random(seed)
    matrices, link = hours(rng), rng.choice(LINKS)["id"]

    def crosses(demand):
        loads, _ = slow_routing.loads(network_of({"links": LINKS, "demands": [demand]}))
        return any(load for (name, _), load in loads.items() if name == link)

    matrices[3] = [demand for demand in matrices[3] if not crosses(demand)]
    rows = [
        row for at, some in enumerate(matrices) for row in counted(LINKS, some, f"2026-03-02T{at:02}:00", (), totals)
    ]
    network, step = link_load(LINKS, rows, tmp_path)
    assert not network.counters.outages
    assert covers(step, LINKS, matrices)


@pytest.mark.parametrize(("status", "outages"), [("down", [("L0",)]), ("7", [("L0",)]), ("up", [])])
def test_a_ports_status_settles_it(status, outages, tmp_path):
    rows = []
    for hour, demands in enumerate(hours(random.Random(0), 3)):
        sent = counted(LINKS, demands, "", ["L0"] if hour == 1 else [], totals=False)
        for at, row in enumerate(sent):
            state = status if hour == 1 and at < 2 else "up"
            port = {"device": row["source"], "interface": f"p{at // 2}", "ifOperStatus": state}
            rows.append({"time": f"2026-03-02T0{hour}:00", **port, "out Mbps": row["volume"]})
    assert [outage.links for outage in link_load(LINKS, rows, tmp_path)[0].counters.outages] == outages


def test_one_missed_poll_does_not_void_the_guarantee_and_a_long_gap_does(tmp_path):
    def upper(missing):
        rows = [{"time": f"2026-03-02T0{at}:00", "A>B": "" if at in missing else 10 + at, "B>A": 1} for at in range(7)]
        return link_load(LINKS[:1], rows, tmp_path)[1]

    assert upper({2}).values["worst_load_upper"] == pytest.approx(16.16)
    assert "1 missed poll" in " ".join(upper({2}).findings)
    assert upper({2, 3, 4}).values["worst_load_upper"] is None


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("link", ["L2", "L9"])
def test_abilenes_guarantee_is_as_tight_with_an_outage(link, tmp_path):
    links = list(csv.DictReader((SHARED / "data/abilene/abilene.csv").read_text().splitlines()))
    week = csv.DictReader((SHARED / "data/abilene/matrices.csv").read_text().splitlines())
    matrices = [
        [
            {"source": pair.split(">")[0], "target": pair.split(">")[1], "volume": float(row[pair])}
            for pair in list(row)[1:]
        ]
        for row in list(week)[:288:12]
    ]
    sums = []
    for down in ([], [link]):
        rows = [
            row
            for hour, demands in enumerate(matrices)
            for row in counted(links, demands, f"2026-03-02T{hour:02}:00", down if hour == 20 else [])
        ]
        step = link_load(links, rows, tmp_path)[1]
        sums.append(np.sum(list(by_direction(step, "worst_load_upper").values())))
    assert covers(step, links, matrices)
    assert sums[1] == pytest.approx(sums[0], rel=0.1)
    assert f"Link {link} " in " ".join(step.findings)
