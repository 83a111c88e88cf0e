"""Terminal reliability, element importance, and each demand's availability."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Demand, Highlight, InputError, Metric, MetricResult, Network, Share, listed, progress
from cutproof_plugins import arrays
from cutproof_plugins.metrics.availability.state_measures import Terminals
from cutproof_plugins.targets import allowance_for
from cutproof_plugins.wording import MINUTES_PER_YEAR, downtime, percent
from cutproof_solvers.reliability.solve import Effort, Reliability, terminal_reliability
from cutproof_solvers.runtime.clock import Clock

MAX_SLA_PAIRS = 100_000
"""The most demands that `sla` covers, as each takes a sweep of its own."""
_SHARE_BESIDE_SLA = 0.5
"""The demands, each a sweep of its own, get the other half of the time."""
_TURNS = 20
"""Most demands are quick, so a slow one may take this many even shares of the time that is left."""


class Settings(Terminals):
    time_limit: float = Field(60, gt=0, description="Seconds, after which the answer is bounded or estimated.")
    memory_limit_mb: float = Field(2000, ge=0.001, description="For the states of the sweep.")
    importance: bool = Field(True, description="Whether to rank the elements, which takes a second sweep.")
    sla: Share | None = Field(None, description="An availability target. Setting it reports each demand against it.")
    seed: int = Field(0, ge=0, description="For an estimate; by default, the scenario's.")


def reliability_of(network: Network, terminals: list[int], limits: Effort) -> Reliability:
    down = network.failure_data.unavailability
    return terminal_reliability(len(network.nodes), network.ends, arrays.group_items(network), down, terminals, limits)


def _between(network: Network, source: str, target: str, limits: Effort) -> Reliability:
    """Return the reliability between two ends. An exit is a further node, with a perfect link to each member."""
    links, nodes = len(network.links), len(network.nodes)
    exits = [end for end in (source, target) if end in network.exits]
    if not exits:
        return reliability_of(network, [network.node_index[source], network.node_index[target]], limits)
    index = {**network.node_index, **{name: nodes + i for i, name in enumerate(exits)}}
    to_members = [(index[name], index[member]) for name in exits for member in network.exits[name]]
    # The new links go after the links, and the new nodes after the nodes.
    places = [links] * len(to_members) + [links + nodes] * len(exits)
    down = np.insert(network.failure_data.unavailability, places, 0.0)
    groups = arrays.group_items(network)
    groups = groups._replace(members=np.where(groups.members < links, groups.members, groups.members + len(to_members)))
    ends = np.vstack([network.ends, to_members])
    return terminal_reliability(len(index), ends, groups, down, [index[source], index[target]], limits)


def _status(found: Reliability) -> Any:
    return "exact" if found.exact else "estimated" if found.interval else "bounded"


def reliability(network: Network, settings: Settings) -> MetricResult:
    """The probability that all the terminals are up and connected to each other."""
    clock = Clock(settings.time_limit)
    own = clock.share(1.0 if settings.sla is None else _SHARE_BESIDE_SLA)
    limits = Effort(own, settings.memory_limit_mb * 1e6, settings.importance, settings.seed, progress)
    found = reliability_of(network, settings.positions(network), limits)
    values = _values(found)
    tables: dict[str, list[dict[str, Any]]] = {}
    findings = [_finding(found, settings)]
    views = []
    status = _status(found)

    if found.importance is not None:
        down = network.failure_data.unavailability
        ranked = [
            int(i) for i in np.argsort(-found.importance, kind="stable") if found.importance[i] > 0 and down[i] > 0
        ]
        gain = found.importance * down
        tables["importance"] = []
        for i in ranked:
            kind, name = arrays.element_of(network, i)
            figures = {"birnbaum": found.importance[i], "unavailability": down[i], "gain_if_perfect": gain[i]}
            tables["importance"].append({"kind": kind, "element": name} | figures)
        if ranked:
            top = sorted(ranked, key=lambda i: -gain[i])[:5]
            share = percent(min(gain[top[0]] / found.down, 1))
            findings.append(f"Making {arrays.failure_text(network, top[:1])} perfect would remove {share} of that.")
            view = arrays.failure_view(network, "", top)
            views.append(
                Highlight("Elements that cost most availability", links=view.failed_links, nodes=view.failed_nodes)
            )
    elif settings.importance and found.exact:
        findings.append("The time or memory limit left no room to rank the elements.")

    if settings.sla is not None:
        rows = list(_demands(network, settings.sla, replace(limits, clock=clock, importance=False)))
        tables["demands"] = rows
        rows.sort(key=lambda row: -(row["unavailability"] or 0))
        missed = sum(row["meets_sla"] is False for row in rows)
        undecided = sum(row["meets_sla"] is None for row in rows)
        values |= {"demands_missing_sla": missed, "demands_missing_sla_upper": missed + undecided}
        findings.append(_sla_finding(rows, settings.sla, missed, undecided))
        if status == "exact" and any(row["status"] != "exact" for row in rows):
            status = "bounded"
    return MetricResult(
        values,
        status=status,
        tables=tables,
        findings=findings,
        assumptions=network.failure_data.assumptions,
        highlights=views,
        title="Availability",
        concern=found.down,
        honours=("exits", "counters") if settings.sla is None else ("exits",),
    )


def _values(found: Reliability) -> dict[str, Any]:
    values: dict[str, Any] = {
        "reliability": found.up,
        "unreliability": found.down,
        "minutes_down_per_year": found.down * MINUTES_PER_YEAR,
    }
    if not found.exact:
        values |= {
            "lower": found.lower,
            "upper": found.upper,
            "unreliability_lower": found.lower,
            "unreliability_upper": found.upper,
            "reliability_lower": 1 - found.upper,
            "reliability_upper": 1 - found.lower,
        }
        if found.interval:
            values["interval"] = found.interval
    return values


def _finding(found: Reliability, settings: Settings) -> str:
    """Return the sentences on the terminals' availability, and on how sure it is."""
    who = "All nodes" if settings.terminals == "all" else listed(settings.terminals, 4)
    finding = f"{who} are up and connected {percent(found.up)} of the time; the rest is {downtime(found.down)}."
    if found.exact:
        return finding
    finding += f" This is not exact: it is certainly between {downtime(found.lower)} and {downtime(found.upper)}"
    if found.interval:
        low, high = found.interval
        finding += f", and with 95% confidence between {downtime(low)} and {downtime(high)}"
    return f"{finding}."


def _sla_finding(rows: list[dict[str, Any]], sla: float, missed: int, undecided: int) -> str:
    """Return the sentences on the demands that miss the target. `rows` has the worst demand first."""
    finding = f"{missed:,} of {len(rows):,} demands miss the availability target of {percent(sla)}"
    if missed:
        worst = rows[0]
        finding += f"; the worst is {worst['source']}–{worst['target']}, at {percent(worst['availability'])}"
    finding += "."
    if undecided:
        finding += f" The time limit left {undecided:,} undecided."
    return finding


def _of_any_matrix(network: Network) -> list[Demand]:
    """Return the first matrix, and then the demands between ends that only a later matrix has."""
    demands = list(network.demands)
    for _, matrix in network.other_demands:
        known = {(demand.source, demand.target) for demand in demands}
        demands += [demand for demand in matrix if (demand.source, demand.target) not in known]
    return demands


def _demands(network: Network, sla: float, limits: Effort) -> Iterator[dict[str, Any]]:
    demands = [(demand.source, demand.target, demand.volume) for demand in _of_any_matrix(network)]
    demands = demands or [(a, b, 1.0) for a, b in combinations(network.node_index, 2)]
    solved: dict[frozenset[str], Reliability] = {}
    for i, (source, target, volume) in enumerate(demands):
        progress(f"demand {i + 1:,} of {len(demands):,}")
        if (pair := frozenset((source, target))) not in solved and not limits.clock.expired:
            own = replace(
                limits, clock=limits.clock.share(min(_TURNS / (len(demands) - i), 1.0)), report=lambda _: None
            )
            solved[pair] = _between(network, source, target, own)
        row = {"source": source, "target": target, "volume": volume}
        if (found := solved.get(pair)) is None:
            yield row | {"availability": None, "unavailability": None, "status": "not reached", "meets_sla": None}
            continue
        allowed = float(allowance_for(sla))
        meets = None
        if found.upper <= allowed:
            meets = True
        elif found.lower > allowed:
            meets = False
        yield row | {
            "availability": found.up,
            "unavailability": found.down,
            "status": _status(found),
            "meets_sla": meets,
        }


def check(network: Network, settings: Settings) -> None:
    arrays.need_failure_data(network)
    pairs = len(_of_any_matrix(network)) or len(network.nodes) * (len(network.nodes) - 1) // 2
    if settings.sla is not None and pairs > MAX_SLA_PAIRS:
        raise InputError(
            f"sla covers at most {MAX_SLA_PAIRS:,} demands, and there are {pairs:,}",
            fix="List the demands that matter.",
        )


METRIC = Metric(
    "reliability",
    reliability,
    Settings,
    check=check,
    units=dict.fromkeys(("lower", "upper", "interval"), "downtime"),
    headline=("reliability", "unreliability", "demands_missing_sla"),
)
