"""Capacity plans beside the textbook model, on all of SNDlib and at scale; and IGP weights."""

import statistics
from dataclasses import asdict
from itertools import permutations

import cutproof
import textbook
from common import (
    ROOT,
    SHARED,
    designed,
    expected,
    gabriel,
    isolated,
    money,
    row,
    share,
    sndlib,
    source,
    table,
    warm_up,
)

# topohub's networks have no modules.
MODULES = None if SHARED.is_dir() else [{"capacity": 40, "cost": 10}, {"capacity": 160, "cost": 30}]


def _plan(name, **settings):
    own = {"modules": MODULES} if MODULES else {}
    return designed({"file": source(name), "mirror_demands": True}, "capacity", **own, **settings)


def _warm_plan(name, settings):
    warm_up("capacity")
    return _plan(name, **settings)


def _textbook(name, failures, seconds):
    modules = MODULES and [cutproof.Module(**module) for module in MODULES]
    return textbook.plan(cutproof.read_network(source(name)), failures, seconds, modules)


def _beside_textbook(found, name, failures, seconds, limit):
    """Cost, gap and seconds of a plan, and then of the textbook model's. Neither's bound may pass the other's cost."""
    answer, _ = isolated(_textbook, name, failures, seconds, limit=limit)
    cost, bound, took = answer or (None, 0, float(limit))
    assert found["cost"] >= bound * (1 - 1e-6)
    assert not cost or found["lower_bound"] <= cost * (1 + 1e-6)
    ours = money(found["cost"]), share(found["gap"]), found["seconds"]
    return *ours, money(cost), share(cost and 1 - bound / cost), took


def reference_rows():
    warm_up("capacity")
    bare = [
        {"network": name, "routing": "optimal", "failures": failures, "max_utilisation": 1}
        for name in sndlib()[:2]
        for failures in ([], ["link"])
    ]
    matched = []
    table("network", "failures", "cost", "gap", "seconds", "textbook: cost", "gap", "seconds")
    for case in expected("capacity", bare):
        found = _plan(
            case["network"], **{key: case[key] for key in ("routing", "failures", "max_utilisation")}, time_limit=60
        )
        if case["routing"] == "igp":
            matched.append(found["status"] == "optimal" and found["cost"] == case["cost"])
            continue
        assert found["cost"] >= (case.get("lower_bound") or 0) * (1 - 1e-6)
        assert not case.get("cost") or found["lower_bound"] <= case["cost"] * (1 + 1e-6)
        figures = _beside_textbook(found, case["network"], case["failures"], 60, limit=75)
        row(case["network"], ", ".join(case["failures"]), *figures)
    print(f"\n{sum(matched)} of {len(matched)} `igp` rows are matched exactly.")


def without_failures():
    """The textbook model is at its strongest with one copy of the flows."""
    warm_up("capacity")
    table("network", "cost", "gap", "seconds", "textbook: cost", "gap", "seconds")
    for name in ("sndlib/pdh.txt", "sndlib/germany50.txt"):
        found = _plan(name, routing="optimal", failures=[], time_limit=120)
        row(name, *_beside_textbook(found, name, [], 120, limit=150))


def all_of_sndlib():
    gaps = []
    table("network", "status", "cost", "gap", "seconds", "peak MB")
    for name in sndlib():
        if MODULES or any(link.modules for link in cutproof.read_network(source(name)).links):
            found, memory = isolated(_warm_plan, name, {"routing": "optimal", "failures": ["link"], "time_limit": 120})
            gaps += [found["gap"]] * (found["gap"] is not None)
            row(name, found["status"], money(found["cost"]), share(found["gap"]), found["seconds"], memory)
    print(f"\n{len(gaps)} plans; the median gap is {statistics.median(gaps):.1%}, and the largest {max(gaps):.1%}.")


def igp_at_scale():
    """Every pair of nodes has a demand."""
    warm_up("capacity")
    modules = [{"capacity": 100, "cost": 10}, {"capacity": 400, "cost": 25}]
    network = gabriel(500)
    network = network.with_demands((a.id, b.id, 0.05) for a, b in permutations(network.nodes, 2))
    found = designed(network, "capacity", modules=modules, failures=["link", "node", "risk_group"])
    table("nodes", "status", "upgrades", "seconds")
    row(500, found["status"], len(found["upgrades"]), found["seconds"])


def weights():
    warm_up("capacity")
    table("network", "today", "bound", "any changes", "above the bound", "10 changes")
    for name in ("rf1755", "rf3967", "rf1221"):
        stem = f"repetita/{name}_real_hard"
        network = {"file": source(f"{stem}.graph"), "demands": source(f"{stem}.0000.demands")}
        today = cutproof.measure(network, "link_load", k=0).values["utilisation"]
        free, few = (designed(network, "igp_weights", time_limit=60, max_changes=most)["values"] for most in (None, 10))
        reached, bound = free["utilisation"], free["utilisation_lower"]
        row(name, today, bound, reached, share(reached / bound - 1), f"{few['utilisation']:.3f}")


def candidates():
    """Under the IGP, with every pair of nodes as a candidate at its distance."""
    warm_up("capacity")
    tutorial = ROOT / "examples" / "tutorial"
    sites = {
        "nodes": str(tutorial / "sites.csv"),
        "links": str(tutorial / "circuits.csv"),
        "demands": {"gravity": "60G"},
    }
    cases = [("the tutorial", sites, {"modules": "10G:30000", "require": {"edge_connectivity": 2}})]
    for name in ("polska", "nobel-us"):
        network = cutproof.read_network(source(f"sndlib/{name}.txt"))
        cases += [(f"{name}, no modules for new links", network, {})] * (not MODULES)
        cases += [
            (
                f"{name}, its first link's modules for all",
                network,
                {"modules": MODULES or [asdict(one) for one in network.links[0].modules[:2]]},
            )
        ]
    table("network", "cost", "gap", "new links", "seconds")
    for title, network, settings in cases:
        found = designed(network, "capacity", candidates="all", time_limit=60, **settings)
        row(title, money(found["cost"]), share(found["gap"]), len(found["added"]), found["seconds"])
