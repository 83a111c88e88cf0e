"""Areas, counters, fibre and service availability, each beside its plain counterpart."""

import subprocess
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import optimize, sparse

import cutproof
from common import COMMAND, designed, expected, gabriel, isolated, money, row, share, source, table, timed, warm_up
from cutproof import FailureState, Link, Network, Node
from cutproof.model.risks.layering import on_fibre
from cutproof_plugins.routing.models import igp_router
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.elements import States
from cutproof_solvers.runtime.clock import Clock


def areas():
    """Twenty rings of 50 routers with chords. Two routers of each are in the backbone."""
    rng, links = np.random.default_rng(0), []
    for area in range(20):
        pairs = [(i, (i + 1) % 50) for i in range(50)] + [rng.choice(50, 2, replace=False) for _ in range(20)]
        links += [(f"{area}/{a}", f"{area}/{b}", area + 1) for a, b in pairs]
        links += [
            (f"{area}/0", f"{area}/25", 0),
            *((f"{area}/{i}", f"{(area + 1 + i // 5) % 20}/{i}", 0) for i in (0, 25)),
        ]
    nodes = [Node(f"{area}/{i}") for area in range(20) for i in range(50)]
    ruled = [
        Link(f"L{i}", a, b, weight=int(rng.integers(1, 20)), ospf_area=str(area))
        for i, (a, b, area) in enumerate(links)
    ]
    warm_up("capacity")
    table("1,000 routers", "every link failure, s")
    for name, some in (("flat", [replace(link, ospf_area=None) for link in ruled]), ("in 20 areas", ruled)):
        row(name, min(cutproof.measure(Network(nodes, some), "link_load", failures=["link"]).seconds for _ in range(2)))


def _command(*words):
    started = time.perf_counter()
    subprocess.run([COMMAND, *words], check=True, capture_output=True)
    return time.perf_counter() - started


def counters_of(network, path):
    """One interval of a network's own matrix."""
    rows = [
        (one["source"], one["target"], one["link"], one["load"])
        for one in cutproof.measure(network, "link_load", k=0).tables["links"]
    ]
    for name in network.node_index:
        rows += [(name, "", "", sum(one.volume for one in network.demands if one.source == name))]
        rows += [("", name, "", sum(one.volume for one in network.demands if one.target == name))]
    path.write_bytes(
        cutproof.csv_bytes([dict(zip(("source", "target", "link", "volume"), one, strict=True)) for one in rows])
    )


def _guarantee(network):
    started = time.perf_counter()
    values = cutproof.measure(network, "link_load", failures=["link"]).values
    return values["worst_utilisation"], values["worst_utilisation_upper"], time.perf_counter() - started


def _gravity_error(case, counters):
    """That of the worst loads, if each interval's matrix is the product of the nodes' totals."""
    column = {meter[:2]: at for at, meter in enumerate(counters.meters) if not meter.links}
    entering, leaving = (
        counters.values[:, [column[key] for key in keys]]
        for keys in zip(*(((a, None), (None, b)) for a, b in counters.pairs), strict=True)
    )
    matrices = entering * leaving
    matrices *= (counters.estimates.sum(axis=1) / matrices.sum(axis=1))[:, None]
    network = cutproof.read_network(source(case["network"])).with_demands((*pair, 1) for pair in counters.pairs)
    links, model = len(network.links), cutproof.routing_model("igp")
    states = (
        FailureState(np.arange(links) == down, np.zeros(len(network.nodes), bool), np.ones(links))
        for down in range(-1, links)
    )
    worst = np.max([(matrices @ model.route(network, state).shares).max(axis=0) for state in states], axis=0)
    truth = np.ravel([case["true_worst_load"][link.id] for link in network.links])
    return np.abs(worst - truth).sum() / truth.sum()


def counters():
    table(
        "counters",
        "largest error of the guarantee",
        "guarantee above the truth",
        "estimate's error",
        "gravity's",
        "`analyze`, s",
        "plain programs, s",
    )
    for case in expected("counters"):
        names = source(case["network"]), source(case["counters"])
        network = cutproof.read_network(names[0], demands={"counters": names[1], "tolerance": case["tolerance"]})
        rows = {
            (one["link"], one["source"]): one
            for one in cutproof.measure(network, "link_load", failures=["link"]).tables["links"]
        }
        found = [rows[link.id, end] for link in network.links for end in (link.source, link.target)]
        upper, estimate = (np.array([one[key] for one in found]) for key in ("worst_load_upper", "worst_load"))
        wanted, truth = (
            np.ravel([case[key][link.id] for link in network.links]) for key in ("worst_load_upper", "true_worst_load")
        )
        errors = (
            upper.sum() / truth.sum() - 1,
            np.abs(estimate - truth).sum() / truth.sum(),
            _gravity_error(case, network.counters),
        )
        seconds = min(_command("analyze", names[0], "--counters", names[1], "--tolerance", "1%") for _ in range(2))
        row(
            case["counters"],
            float(np.max(np.abs(upper - wanted) / np.maximum(wanted, 1))),
            *map(share, errors),
            seconds,
            case["seconds"],
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counters.csv")
        stem = "repetita/rf1755_real_hard"
        network = cutproof.read_network(source(f"{stem}.graph"), demands=source(f"{stem}.0000.demands"))
        counters_of(network, path)
        figures, memory = isolated(
            _guarantee, {"file": source(f"{stem}.graph"), "demands": {"counters": str(path), "tolerance": 0.01}}
        )
        table("network", "true worst utilisation", "estimate", "guarantee", "seconds", "MB")
        row(
            "rf1755",
            cutproof.measure(network, "link_load", failures=["link"]).values["worst_utilisation"],
            *figures,
            memory,
        )


def counted_availability():
    """Plans for an availability that hold for every matrix that fits, beside those that trust the estimates."""
    warm_up("capacity")
    abilene = {"file": source("abilene/abilene.csv")}
    abilene["demands"] = {"counters": source("abilene/counters-week.csv"), "tolerance": 0.01}
    germany = {"file": source("counters/germany50.csv"), "defaults": {"link": {"unavailability": 2e-4}}}
    germany["demands"] = {"counters": source("counters/germany50-counters.csv"), "tolerance": 0.01}
    years = {"years": 2, "growth": 4, "growth_per_year": 1.5, "discount_rate": 0.08}
    cases = {
        "Abilene's week, 99.95% over two years": (abilene, {"modules": "2500:10", "availability": 0.9995, **years}),
        "germany50, one interval, 99.99%": (germany, {"modules": "100:10", "availability": 0.9999, "growth": 1.5}),
    }
    table("counters", "cost", "gap", "by the estimates", "seconds")
    for title, (network, settings) in cases.items():
        found = designed(network, "capacity", **settings)
        by_estimate = money(found["values"].get("cost_by_estimate"))
        row(title, money(found["cost"]), share(found["gap"]), by_estimate, found["seconds"])


def _audit(counters):
    """Seconds to read the counters, and then for the guarantee."""
    started = time.perf_counter()
    network = cutproof.read_network(source("abilene/abilene.csv"), demands={"counters": counters, "tolerance": 0.01})
    return time.perf_counter() - started, _guarantee(network)[2]


def weeks():
    """Abilene's week, and that week ten times over. Each figure is of a new process."""
    header, *lines = Path(source("abilene/counters-week.csv")).read_text().splitlines()
    table("weeks", "reading and estimating, s", "the guarantee, s", "MB", "the whole `analyze`, s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counters.csv")
        for count in (1, 10):
            later = (
                f"{datetime.fromisoformat(line[:16]) + timedelta(weeks=week):%Y-%m-%dT%H:%M}{line[16:]}"
                for week in range(count)
                for line in lines
            )
            path.write_text("\n".join([header, *later]))
            words = "analyze", source("abilene/abilene.csv"), "--counters", path, "--tolerance", "1%"
            whole = min(_command(*words) for _ in range(2))
            seconds, memory = isolated(_audit, str(path))
            row(count, *seconds, memory, whole)


def _plain_cut_model(network, channels):
    """A flow for each link on all arcs, in HiGHS. Each solution's violated cuts are added for every span."""
    fibre, links = network.fibre, len(network.links)
    arcs, spans = np.arange(2 * len(fibre.links)), len(fibre.links)
    leaving = sparse.csr_array((np.ones(len(arcs)), (fibre.ends.ravel(), arcs)))
    on_span, supply = sparse.csr_array((np.ones(len(arcs)), (arcs // 2, arcs))), np.zeros((links, len(fibre.nodes)))
    for i, link in enumerate(network.links):
        supply[i, [fibre.node_index[link.source], fibre.node_index[link.target]]] = 1, -1
    rows = [
        optimize.LinearConstraint(
            sparse.block_diag([leaving - leaving[:, arcs ^ 1]] * links), supply.ravel(), supply.ravel()
        )
    ]
    cuts = {tuple(range(links)): channels} if channels else {}
    while True:
        limits = [
            optimize.LinearConstraint(sparse.kron([np.isin(range(links), cut) * 1.0], on_span), ub=most)
            for cut, most in cuts.items()
        ]
        found = optimize.milp(
            np.tile(fibre.lengths.repeat(2), links),
            constraints=rows + limits,
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 1e-7},
        )
        if found.x is None:
            return None
        known = len(cuts)
        for riding in found.x.reshape(links, spans, 2).sum(axis=2).T > 0.5:
            left = nx.empty_graph(len(network.nodes))
            left.add_edges_from(network.ends[~riding].tolist())
            for part in nx.connected_components(left):
                if len(cut := np.flatnonzero(np.isin(network.ends, list(part)).sum(axis=1) == 1)):
                    cuts[tuple(cut)] = len(cut) - 1
        if len(cuts) == known:
            return found.fun


def _random_layers(routers, sites):
    """A ring of routers in the order of their bearing, each also joined to its two nearest, on a Gabriel graph."""
    fibre = replace(gabriel(sites), risk_groups=())
    core = max(nx.k_edge_components(nx.Graph(fibre.ends.tolist()), 2), key=len)
    chosen = np.random.default_rng(0).choice(sorted(core), routers, replace=False)
    at = fibre.geometry.positions[chosen]
    ring = np.argsort(np.arctan2(*(at - at.mean(axis=0)).T))
    nearest = np.linalg.norm(at[:, None] - at, axis=2).argsort(axis=1)[:, 1:3]
    pairs = {
        tuple(sorted(pair))
        for pair in [
            *zip(ring, np.roll(ring, 1), strict=True),
            *((a, b) for a, near in enumerate(nearest) for b in near),
        ]
    }
    links = [Link(f"C{i}", str(chosen[a]), str(chosen[b])) for i, (a, b) in enumerate(sorted(pairs))]
    return on_fibre(Network([Node(str(site)) for site in chosen], links), fibre)


def fibre():
    from cutproof_plugins.designs.rerouting import fibre_paths

    warm_up()
    consoling = fibre_paths._CONSOLING_SECONDS
    table("network", "km", "to the proof, s", "with the paths that lose least, s", "plain cut model, s")
    for case in expected("fibre"):
        network, seconds = cutproof.read_network(source(case["network"]), fibre=source(case["fibre"])), []
        for fibre_paths._CONSOLING_SECONDS in (0, consoling):
            found, took = timed(
                lambda network=network, case=case: cutproof.design(network, "fibre_paths", channels=case["channels"]),
                0.5,
            )
            seconds.append(took)
        cost, plain = timed(lambda network=network, case=case: _plain_cut_model(network, case["channels"]), 0.1)
        assert found.status == "infeasible" if cost is None else abs(found.cost - cost) < 1e-6 * cost
        row(case["network"], money(cost), seconds[0], "" if cost else seconds[1], plain)
    found = designed(_random_layers(100, 500), "fibre_paths", time_limit=60)
    print(
        f"\n100 routers on 500 sites: {found['status']}, a gap of {share(found['gap'])}, in {found['seconds']:.1f} s."
    )
    spans = cutproof.read_network("topohub:sndlib/nobel-germany")
    links = [Link(f"C{i}", a.id, b.id) for i, (a, b) in enumerate(list(combinations(spans.nodes, 2))[::2])]
    step = cutproof.measure(
        on_fibre(replace(spans, links=links), spans.without(links=[one.id for one in spans.links[:9:3]])), "reliability"
    )
    print(f"Reliability of 17 routers and {len(links)} links on 23 spans: {step.status}, in {step.seconds:.2f} s.")


def _germany50():
    defaults = {"link": {"unavailability": 2e-4}}
    return cutproof.read_network(
        source("counters/germany50.csv"), demands=source("counters/germany50-true.csv"), defaults=defaults
    )


def _served():
    cutproof.measure(_germany50(), "service_availability", max_states=2000)
    step = cutproof.measure(_germany50(), "service_availability", max_utilisation=0.8)
    return (
        step.status,
        step.values["unavailability_upper"] / step.values["unavailability_lower"] - 1,
        step.values["states"],
        step.seconds,
    )


def _planned():
    bare = _germany50().with_attributes(links={link.id: {"capacity": 0} for link in _germany50().links})
    return designed(bare, "capacity", availability=0.99999, max_utilisation=0.8, modules="10:2; 40:6", time_limit=120)


def service():
    warm_up()
    table("network", "target", "cost", "gap", "seconds", "plain model, s")
    for case in expected("service"):
        bare = {
            key: source(case["network"].replace(".csv", end))
            for key, end in (("file", "-bare.csv"), ("demands", ".demands.csv"))
        }
        for plan in case["plans"]:
            found = designed(bare, "capacity", availability=1 - plan["unavailability"])
            assert plan["cost_at_least"] <= found["cost"] <= plan["cost_at_most"]
            row(
                case["network"],
                f"{1 - plan['unavailability']:.3%}",
                money(found["cost"]),
                share(found["gap"]),
                found["seconds"],
                plan["seconds"],
            )
    (status, width, states, seconds), memory = isolated(_served)
    router, triples = igp_router(_germany50()), np.random.default_rng(0).integers(88, size=(300, 3))

    def unserved(down):
        shares, lost, _ = router.routed(down)
        return (shares @ (router.listed.volume @ shares > 0.8 * 600) > 0) | (lost > 0)

    loops = (
        lambda: list(map(unserved, triples)),
        lambda: [router.loads(States(make_sets([down])), Clock()) for down in triples],
    )
    table("germany50", "bounds apart", "states", "seconds", "MB", "states a second", "routed afresh", "loads alone")
    row(
        status,
        share(width),
        states,
        seconds,
        memory,
        states / seconds,
        *(len(triples) / timed(loop)[1] for loop in loops),
    )
    found, memory = isolated(_planned)
    print(
        f"\nIts plan for 99.999%: {money(found['cost'])}, a gap of {share(found['gap'])}, "
        f"{found['seconds']:.0f} s, {memory} MB."
    )
