"""Says, in a planner's terms, why each link is needed and why a request cannot be met."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from cutproof import DesignProblem, Network, listed
from cutproof_plugins import arrays
from cutproof_plugins.designs.requirements import Fast, level_text
from cutproof_plugins.wording import count, percent
from cutproof_solvers.design.instance import Cut, Instance, Trial
from cutproof_solvers.design.rows import Pool, Row
from cutproof_solvers.design.separators import Survivability
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Ints

_MOST_LINKS_TO_MEASURE = 1_000_000


def _failed(network: Network, cut: Cut) -> list[int]:
    """The failed groups, and the failed nodes that are in none of them."""
    grouped = {network.node_index[name] for g in cut.groups for name in network.risk_groups[g].nodes}
    nodes, groups = arrays.span_of(network, "node"), arrays.span_of(network, "risk_group")
    return [*(nodes[v] for v in cut.nodes[cut.parts < 0] if v not in grouped), *(groups[g] for g in cut.groups)]


def _side(network: Network, cut: Cut) -> str:
    return listed(arrays.node_ids(network, cut.nodes[cut.parts > 0]), 4)


def reasons(problem: DesignProblem, pool: Pool, chosen: Ints, names: list[str], clock: Clock) -> dict[int, str]:
    """For each link, a failure that the design would not withstand without it."""
    instance, required = pool.instance, problem.candidates.required
    found = dict.fromkeys(required, "must be built")
    network, old = problem.build([*required, *chosen]), len(instance.existing)
    rows = sorted(
        (row for row in pool.rows if row.origin >= 0),
        key=lambda row: (row.cut.parts.max(initial=0), len(row.cut.nodes)),
    )
    matrix, tight = pool.matrix(rows, chosen), {}
    for i in np.flatnonzero(np.diff(matrix.start) == np.array([row.least for row in rows]))[::-1]:
        tight.update(dict.fromkeys(matrix.get(i).tolist(), rows[i]))
    with suppress(OutOfTime):
        for position, link in enumerate(chosen.tolist()):
            clock.check()
            row = tight.get(position)
            if row is None or row.cut.parts.max(initial=0) > 1:
                row = next(iter(pool.pick(pool.separate(np.delete(chosen, position), clock, most=1))), None)
            if row is None:
                found[link] = "not needed: the requirements hold without it"
                continue
            others = np.flatnonzero(np.isin(chosen, instance.spared(row.cut, chosen)))
            failure = [*instance.spared(row.cut), *(old + others[others != position]), *_failed(network, row.cut)]
            cause = (
                f"losing {arrays.failure_text(network, failure)} would cut off" if failure else "no path would reach"
            )
            found[link] = f"{names[row.origin]}: {cause} {_side(network, row.cut)}"
    return found


def why_not(
    problem: DesignProblem, instance: Instance, row: Row | None, clock: Clock
) -> tuple[list[str], dict[str, float]]:
    """Sentences, and the best level of each built-in requirement with every candidate built."""
    network, names = problem.network, [requirement.name for requirement, _ in problem.requirements]
    usable, limited = np.flatnonzero(np.isfinite(instance.cost)), bool(np.isfinite(instance.room).any())
    if row is None or not 0 <= row.origin < len(names):
        findings = ["No choice of candidates meets the requirements within max_degree."]
    else:
        findings = [f"{names[row.origin]} cannot be met: {_blocked(network, instance, row, usable, limited)}."]
    levels = {}
    if len(usable) <= _MOST_LINKS_TO_MEASURE:
        for name, separator in zip(names, instance.separators, strict=True):
            with suppress(OutOfTime):
                if isinstance(separator, Fast):
                    levels[name] = separator.level(Trial(instance, usable, clock))
                    caveat = "and max_degree set aside, " if limited and (instance.room > 0).any() else ""
                    findings.append(
                        f"With every candidate built, {caveat}{name} would reach {level_text(separator, levels[name])}."
                    )
    return findings, levels


def _blocked(network: Network, instance: Instance, row: Row, usable: Ints, limited: bool) -> str:
    cut, separator = row.cut, instance.separators[row.origin]
    failure = arrays.failure_text(network, failed := _failed(network, cut))
    if not (cut.parts > 0).any():
        if not isinstance(separator, Survivability):
            return f"the network has only {count(len(network.nodes), 'node')}"
        share = percent(separated(separator.traffic, cut.labels(instance.nodes)) / separator.traffic.total)
        limit = f"{share}, where {percent(1 - separator.at_least)} may be lost"
        return f"losing {failure} loses the failed nodes' own demand, whatever is built: {limit}"
    have, offered = cut.need - row.least, len(instance.spared(cut, usable))
    return (
        f"{f'with {failure} down, ' if failed else ''}{count(cut.need, 'link')} must leave {_side(network, cut)}, "
        f"and there are only {have} existing and {count(offered, 'candidate')}"
        f"{' that max_degree allows' if limited else ''}"
    )
