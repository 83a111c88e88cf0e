"""Failures that leave a physical path, and still lose traffic to the rules of the IGP."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import FailureKindName, Metric, MetricResult, Network, Parameters, listed
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import USUAL_KINDS, failures_field, idle_failures
from cutproof_plugins.routing.models import igp_router
from cutproof_plugins.routing.reasons import own_rules, protocol_of, shortest_way, unruled
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.wording import count, percent
from cutproof_solvers.graphs.graph import components, make_sets
from cutproof_solvers.routing.elements import Failure, States, mask
from cutproof_solvers.routing.igp.areas import BACKBONE
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.igp.shares import sent_to
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_EXPLAINED = 20
"""Each explanation routes all the traffic a few more times, so only the worst failures get one."""


class Settings(Parameters):
    failures: list[FailureKindName] = failures_field(USUAL_KINDS)
    time_limit: float = Field(300, gt=0, description="Seconds, after which the worst so far is reported.")

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_failures(self, network, self.failures)


def black_holes(network: Network, settings: Settings) -> MetricResult:
    """Single failures after which routers drop traffic that has a physical path; the rule, and what would fix it."""
    failures = FailureSet(network, settings.failures)
    clock = Clock(settings.time_limit)
    first = igp_router(network)
    tried = [(), *failures.singles]
    routers = [first, *(first.carrying(arrays.listed_of(network, demands)) for _, demands in network.other_demands)]
    holes: dict[Failure, tuple[float, IgpRouter]] = {}
    done = len(tried)
    for i, router in enumerate(routers):
        excess = _excess(router, failures, clock.share(1 / (len(routers) - i)))
        done = min(done, len(excess))
        for failure, share in excess.items():
            # A failure counts only if it adds to what the rules lose with nothing down.
            anyway = excess[()] if failure else 0.0
            if share > anyway + NOTICEABLE and (failure not in holes or share > holes[failure][0]):
                holes[failure] = share, router
    found: list[tuple[Failure, dict[str, Any]]] = []
    for failure in sorted(holes, key=lambda failure: (bool(failure), -holes[failure][0], failure)):
        share, router = holes[failure]
        row = {"failed": failures.ids(failure), "lost": share, **failures.kind_column(failure)}
        if len(found) < _EXPLAINED:
            row |= _explained(network, router, failures.elements.states([failure]).down.members)
        found.append((failure, row))
    worst = max((row["lost"] for _, row in found), default=0.0)
    findings = [
        f"With {failures.text(failure)} down, {percent(row['lost'])} of the "
        "traffic is lost though it has a physical path: "
        f"{row['rule']}. To fix it, {row['mend']}."
        for failure, row in found[:1]
    ]
    if len(found) > 1:
        findings.append(f"{count(len(found), 'failure')} lose traffic in that way.")
    values = {"black_holes": len(found), "worst_lost": worst}
    finished = done == len(tried)
    if not finished:
        values |= {"black_holes_upper": len(tried), "worst_lost_upper": 1.0}
        findings.append(f"The time limit allowed {done:,} of {len(tried):,} failures.")
    return MetricResult(
        values,
        status="exact" if finished else "bounded",
        tables={"failures": [row for _, row in found]},
        findings=findings or ["After any single failure, routing delivers all the traffic that has a physical path."],
        assumptions=routing_assumptions("igp", network),
        highlights=[
            failures.view("A failure that routing cannot get around", failure) for failure, _ in found[:1] if failure
        ],
        title="Lost to routing rules",
        concern=worst,
        honours=("routing_rules", "exits", "lag_members"),
    )


def _excess(router: IgpRouter, failures: FailureSet, clock: Clock) -> dict[Failure, float]:
    """Return the share of one matrix that has a path and is lost: intact, and in each failure that time allows."""
    tried = [(), *failures.singles]
    total = router.traffic.total or 1.0
    ruled, physical = (some.sweep(failures.elements, clock).run(tried) for some in (router, unruled(router)))
    both = zip(ruled, physical, strict=False)
    return {failure: (lost - unavoidable) / total for (failure, _, lost), (_, _, unavoidable) in both}


def _lost(router: IgpRouter, down: Ints) -> float:
    return float(router.loads(States(make_sets([down])), Clock())[0, -1])


def _stranded_way(router: IgpRouter, down: Ints) -> list[int]:
    """Return the arcs of a physical path for some demand that the rules do not deliver."""
    physical = unruled(router)
    for target in router.traffic.targets.tolist():
        delivered, possible = (some.tree(target, down).delivered for some in (router, physical))
        for source in np.flatnonzero(sent_to(router.traffic, target)).tolist():
            members = router.igp.members.get(source)
            if delivered[members].min() < possible[members].min() or delivered[members].max() < possible[members].max():
                return shortest_way(physical, source, target, down)[1]
    return []


def _explained(network: Network, router: IgpRouter, down: Ints) -> dict[str, str]:
    """Return the rule that loses traffic, and a change that is tried and found to lose less."""
    rules = router.rules
    graph = router.graph
    lost = _lost(router, down)
    way = np.array(_stranded_way(router, down), np.int64)
    banned = [v for v in graph.heads[way[:-1]].tolist() if not rules.relays[v]]
    relaying = rules._replace(relays=rules.relays | np.isin(np.arange(graph.nodes), banned))
    if banned and (not network.areas or _lost(router.under(relaying), down) < lost):
        names = listed(arrays.node_ids(network, banned))
        return {
            "rule": f"{names} carries no transit traffic",
            "mend": f"let {names} carry transit, or add a link around it",
        }
    for own in own_rules(network, router):
        if _lost(own.lifted, down) < lost - NOTICEABLE * router.traffic.total:
            return {"rule": own.rule, "mend": own.mend}
    isis = protocol_of(network) == "isis"
    # The cure to try is that the path's links outside the backbone join it as well.
    outside = way[rules.area[way // 2] != BACKBONE] // 2
    area = rules.area.copy()
    second = rules.second_area.copy()
    area[outside] = BACKBONE
    second[outside] = rules.area[outside]
    second_weight = np.where(np.isin(np.arange(2 * graph.links) // 2, outside), rules.weight, rules.second_weight)
    widened = relaying._replace(area=area, second_area=second, second_weight=second_weight)
    backbone = "level 2" if isis else "area 0"
    links = listed((network.links[link].label for link in outside), 4)
    mend = f"add a link in {backbone} that avoids the failure"
    if _lost(router.under(widened), down) < lost:
        mend = f"put {links} in {backbone} as well"
        if not isis:
            mend += " (a virtual link or a multi-area adjacency)"
    failed = mask(graph, down)
    failed[: graph.links] |= rules.area != BACKBONE
    pieces = components(graph, failed)[np.unique(graph.ends[rules.area == BACKBONE])]
    cause = (
        f"{backbone} is split" if len(set(pieces.tolist()) - {-1}) > 1 else f"part of an area has no way to {backbone}"
    )
    return {"rule": f"{cause}, and traffic between areas must cross {backbone}", "mend": mend}


METRIC = Metric(
    "black_holes",
    black_holes,
    Settings,
    check=arrays.need_weights,
    headline=("black_holes", "worst_lost"),
    replaceable=True,
)
