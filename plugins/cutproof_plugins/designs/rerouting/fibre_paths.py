"""The design method `fibre_paths`: each link's way through the fibre, such that no one cut splits the IP layer."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from cutproof import (
    Changes,
    Design,
    DesignMethod,
    DesignProblem,
    InputError,
    Network,
    Parameters,
    Requirement,
    Shortfall,
    listed,
)
from cutproof_plugins import arrays
from cutproof_plugins.designs.new_links.methods import need_solver
from cutproof_plugins.metrics.weak_points.fibre_cuts import need_fibre
from cutproof_plugins.unused import idle_candidates
from cutproof_plugins.wording import amount, count, percent
from cutproof_solvers.fibre.layers import Layers, Path
from cutproof_solvers.fibre.search import Laid, PathSearch, least_losing
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.routing.elements import mask
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.tolerances import LOAD_RECHECK

_SEARCH_SHARE = 0.95
"""The share of the time limit that the search gets. The rest is for the recheck."""
_CONSOLING_SECONDS = 10
"""The time for the paths that lose least. The request is settled by then, and their proof can take much longer."""


class Settings(Parameters):
    channels: int | None = Field(None, ge=1, description="The most links on one span.")
    max_changes: int | None = Field(None, ge=0, description="The most links that leave today's path.")
    max_length: float | None = Field(None, gt=0, description="The longest path, in km: the optical reach.")
    solver: str | None = Field(None, description="cbc, highs, or any that PuLP knows.")

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        return idle_candidates(self)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _layers(network: Network, settings: Settings) -> Layers:
    """Return both layers on arrays.

    The loss is the number of further pieces, so that a router with no demand counts too.
    """
    fibre = network.fibre
    ip = arrays.graph_of(network)
    assert fibre
    sites = np.array([fibre.node_index[node.fibre_site or node.id] for node in network.nodes], np.int64)
    today = [tuple(fibre.link_index[span] for span in path) for path in network.fibre_paths]
    last = components(ip, ip.nothing_down()).max()
    limits = map(_limit, (settings.channels, settings.max_changes, settings.max_length))
    graph = arrays.graph_of(fibre)
    return Layers(graph, fibre.lengths, ip, sites[network.ends], today, lambda label: label.max() - last, *limits)


def fibre_paths(problem: DesignProblem, settings: Settings) -> Design:
    """The shortest fibre paths with which no single cut splits the IP layer, with a lower bound."""
    network = problem.network
    clock = Clock(problem.time_limit * _SEARCH_SHARE)
    layers = _layers(network, settings)
    with clock.stopped_by_interrupt(), Solver(settings.solver) as solver:
        reason = next(_plain_reasons(network, layers), "")
        found = Laid(bound=math.inf) if reason else PathSearch(layers, solver).solve(0, clock)
        if found.paths is not None:
            design = replace(
                _with_paths(Design("optimal" if found.proved else "feasible"), network, layers, found.paths),
                lower_bound=found.bound,
                also_meets=[(_RECHECK, (network, settings))],
            )
        elif found.bound < math.inf:
            design = Design("unknown", lower_bound=found.bound, findings=["No paths that survive were found."])
        else:
            design = _infeasible(network, layers, reason, solver, Clock(_CONSOLING_SECONDS, clock))
    findings = list(design.findings)
    if found.stopped and not found.proved:
        findings.append(f"It stopped early: {found.stopped}.")
    assumptions = []
    if network.fibre and network.fibre.risk_groups:
        assumptions.append("Only single spans are cut here, and not the sites or the groups of the fibre map.")
    return replace(
        design,
        findings=findings + solver.notes,
        assumptions=assumptions,
        # Only the paths that lose least look at the traffic.
        honours=("lag_members", "exits") if "worst_lost" in design.values else ("lag_members", "exits", "counters"),
        interrupted=clock.interrupted,
    )


def _with_paths(design: Design, network: Network, layers: Layers, paths: Sequence[Path]) -> Design:
    assert network.fibre
    spans = {link.id: arrays.link_ids(network.fibre, path) for link, path in zip(network.links, paths, strict=True)}
    rows = [
        {"link": name, "spans": spans[name], "length": layers.length(path), "moved": path != old}
        for name, path, old in zip(spans, paths, layers.today, strict=True)
    ]
    today, now = (math.fsum(map(layers.length, some)) for some in (layers.today, paths))
    findings = list(design.findings)
    if now != today:
        direction = "longer" if now > today else "shorter"
        change = f"{percent(abs(now / today - 1))} {direction} than" if today else "beside"
        findings.append(f"The paths are {change} today's {amount(today)} km.")
    return replace(
        design,
        changes=Changes(fibre_paths=spans),
        tables={"paths": rows},
        values={**design.values, "length_today": today, "moved": sum(bool(row["moved"]) for row in rows)},
        findings=findings,
    )


def _infeasible(network: Network, layers: Layers, reason: str, solver: Solver, clock: Clock) -> Design:
    """Return an infeasible design, with the paths that lose least where any paths fit the limits."""
    traffic = arrays.traffic_of(network, exits=True)
    anyway = separated(traffic, components(layers.ip, layers.ip.nothing_down()))
    losing = replace(layers, loss=lambda label: (separated(traffic, label) - anyway) / (traffic.total or 1))
    paths, proved = least_losing(losing, solver, clock)
    if paths is None:
        unfit = "No paths fit the channels, changes and lengths that are allowed." if proved else _NO_ONE_CUT
        return Design("infeasible", findings=[reason or unfit])
    lost = losing.worst_loss(paths)
    today = losing.worst_loss(layers.today)
    finding = (
        f"With these paths the worst cut loses {percent(lost)} of the demand, against {percent(today)} today. "
        + ("No paths lose less." if proved else "That is the least that was found.")
    )
    design = Design("infeasible", values={"worst_lost": lost}, findings=[reason or _NO_ONE_CUT, finding])
    return _with_paths(design, network, layers, paths)


_NO_ONE_CUT = "No paths survive every cut: each cut can be survived, but the links cannot all avoid one another."


def _plain_reasons(network: Network, layers: Layers) -> Iterator[str]:
    """Yield each reason why no paths will do that one link, span or site shows."""
    fibre = network.fibre
    sites = layers.sites
    assert fibre
    for span in sorted({span for path in layers.today for span in path}):
        side = components(layers.fibre, mask(layers.fibre, np.array([span])))[sites]
        if layers.lost(crossing := frozenset(np.flatnonzero(side[:, 0] != side[:, 1]).tolist())):
            apart = arrays.cut_off(layers.ip, components(layers.ip, mask(layers.ip, np.array(list(crossing)))))
            routers = listed(arrays.node_ids(network, apart), 5)
            yield f"Span {fibre.links[span].label} is the only fibre to {routers}, so no paths survive its cut."
    for i, link in enumerate(network.links):
        if layers.today[i] and sites[i, 0] != sites[i, 1] and layers.lost(frozenset([i])):
            yield f"The IP layer hangs on link {link.label} alone, so it splits with any span under that link."
        if layers.max_length < math.inf:
            _, shortest = layers.shortest(i, layers.lengths)
            if not layers.reaches(shortest):
                yield f"Link {link.label} needs {amount(layers.length(shortest))} km, which is beyond max_length."
    leaving = np.bincount(sites[sites[:, 0] != sites[:, 1]].ravel(), minlength=layers.fibre.nodes)
    for site, (links, spans) in enumerate(zip(leaving.tolist(), np.diff(layers.fibre.start).tolist(), strict=True)):
        if spans and links > layers.channels * spans:
            yield f"{count(links, 'link')} leave {fibre.nodes[site].id}, whose {count(spans, 'span')} cannot hold them."


def _violations(network: Network, asked: tuple[Network, Settings]) -> Iterator[Shortfall]:
    """Yield what a design misses, judged from the designed network's own risk groups and paths."""
    before, settings = asked
    fibre = network.fibre
    graph = arrays.graph_of(network)
    assert fibre
    groups = arrays.group_items(network)
    last = components(graph, graph.nothing_down()).max()
    for i, group in enumerate(network.risk_groups):
        if group.id in fibre.link_index and components(graph, mask(graph, groups.get(i))).max() > last:
            yield Shortfall(f"a cut of span {group.id} splits the IP layer")
    for span, links in Counter(span for path in network.fibre_paths for span in set(path)).items():
        if links > _limit(settings.channels):
            yield Shortfall(f"span {span} carries {links} links")
    for link, path in zip(network.links, network.fibre_paths, strict=True):
        length = sum(fibre.lengths[fibre.link_index[span]] for span in path)
        if length > _limit(settings.max_length) * (1 + LOAD_RECHECK):
            yield Shortfall(f"link {link.label} is too long")
    moved = sum(new != old for new, old in zip(network.fibre_paths, before.fibre_paths, strict=True))
    if moved > _limit(settings.max_changes):
        yield Shortfall(f"it moves {moved} links")


_RECHECK = Requirement("fibre_paths", _violations, by_cuts=False)


def _check(requirements: Sequence[str], settings: Settings) -> None:
    if requirements or getattr(settings, "candidates", None):
        raise InputError(
            "fibre_paths builds no links, and takes no `require` or `candidates`", fix="Use ilp for those."
        )
    need_solver(settings.solver or "cbc")


def _check_network(network: Network, _: Settings) -> None:
    need_fibre(network)
    assert network.fibre
    if bare := arrays.link_ids(network.fibre, np.flatnonzero(np.isnan(network.fibre.lengths))):
        raise InputError(f"these spans have no length: {listed(bare, 5)}", fix="Give lengths or coordinates.")


METHOD = DesignMethod(
    "fibre_paths",
    fibre_paths,
    Settings,
    check=_check,
    check_network=_check_network,
    new_links_by_default=False,
    replaceable=True,
)
