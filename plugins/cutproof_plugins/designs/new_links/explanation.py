"""Says, in a planner's terms, why each link is needed and why a request cannot be met."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from cutproof import Design, Network, listed
from cutproof_plugins import arrays, geography
from cutproof_plugins.designs.new_links.translation import Formulation
from cutproof_plugins.wording import count, percent
from cutproof_solvers.design.problem.instance import Cut, Instance, Trial
from cutproof_solvers.design.problem.outcome import Outcome
from cutproof_solvers.design.problem.pool import CutRow, Pool
from cutproof_solvers.graphs.traffic import separated
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Ints

SEARCH_SHARE = 0.97
"""The share of the time limit that the search gets. The rest goes to explaining the design, and to the recheck."""
NOT_NEEDED = "not needed: the requirements hold without it"
HONOURS = ("exits",)
"""The features of a network that every built-in requirement follows."""
_GRACE = 0.7
"""The seconds that an explanation gets even after the time limit, which a step may pass by one."""
_LONGEST_EXPLANATION = 20
"""The most seconds that an explanation gets, so that a design that is found early does not wait for its reasons."""
_MOST_LINKS_TO_MEASURE = 1_000_000
"""With more candidates, the network with all of them built is too large to measure."""


def _failed(network: Network, cut: Cut) -> list[int]:
    """Return the elements that fail in a cut: its risk groups, and the failed nodes that are in none of them."""
    grouped = {network.node_index[name] for g in cut.groups for name in network.risk_groups[g].nodes}
    nodes = arrays.span_of(network, "node")
    groups = arrays.span_of(network, "risk_group")
    return [*(nodes[v] for v in cut.nodes[cut.parts < 0] if v not in grouped), *(groups[g] for g in cut.groups)]


def _side(network: Network, cut: Cut) -> str:
    return listed(arrays.node_ids(network, cut.nodes[cut.parts > 0]), 4)


def _failure_text(network: Network, cut: Cut, links: Iterable[int] = ()) -> str:
    """Return a phrase for what fails in a cut, or nothing if nothing does."""
    if cut.cause is not None:
        return f"a disaster {geography.place_text(network, cut.cause.centre)}"
    failure = [*links, *_failed(network, cut)]
    return f"losing {arrays.failure_text(network, failure)}" if failure else ""


def _cause(network: Network, cut: Cut, links: Iterable[int]) -> dict[str, Any]:
    if cut.cause is not None:
        radius = cut.cause.radius * geography.unit_of(network)
        return geography.coordinates(network, cut.cause.centre) | {"radius": radius}
    return {"failed": arrays.element_ids(network, [*links, *_failed(network, cut)])}


def _tight_rows(pool: Pool, chosen: Ints) -> dict[int, CutRow]:
    """Return, by position in `chosen`, the simplest known row that has nothing to spare of that link."""
    rows = sorted(
        (row for row in pool.rows if row.origin >= 0),
        key=lambda row: (row.cut.parts.max(initial=0), len(row.cut.nodes)),
    )
    matrix = pool.matrix(rows, chosen)
    tight = {}
    is_tight = np.diff(matrix.start) == np.array([row.rhs for row in rows])
    # The simplest rows come last, and so replace the others.
    for i in np.flatnonzero(is_tight)[::-1]:
        tight.update(dict.fromkeys(matrix.get(i).tolist(), rows[i]))
    return tight


def _cut_reasons(
    formulation: Formulation, pool: Pool, chosen: Ints, clock: Clock, causes: dict[int, Any]
) -> Iterator[tuple[int, str]]:
    instance = pool.instance
    tight = _tight_rows(pool, chosen)
    network = formulation.problem.build([*formulation.problem.candidates.required, *chosen])
    old = len(instance.existing)
    for position, link in enumerate(chosen.tolist()):
        clock.check()
        row = tight.get(position)
        if row is None or row.cut.parts.max(initial=0) > 1:
            # A cut with two sides is easier to word, so one is sought in the design without this link.
            violated = pool.separate(np.delete(chosen, position), clock, most=1)
            row = pool.rows[violated[0]] if violated else None
        if row is None:
            yield link, ""
            continue
        others = np.flatnonzero(np.isin(chosen, instance.spared(row.cut, chosen)))
        links = [*instance.spared(row.cut), *(old + others[others != position])]
        failure = _failure_text(network, row.cut, links)
        causes[link] = _cause(network, row.cut, links)
        cause = f"{failure} would cut off" if failure else "no path would reach"
        yield link, f"{formulation.asked[row.origin].requirement.name}: {cause} {_side(network, row.cut)}"


def _goals(formulation: Formulation) -> Sequence[Any]:
    """Return the goals. Each one that the plugins add gives its own `reasons`, `refusal` and `assumptions`."""
    return formulation.instance.goals


def _goal_reasons(formulation: Formulation, chosen: Ints, clock: Clock) -> Iterator[tuple[int, str]]:
    for goal in _goals(formulation):
        yield from zip(chosen.tolist(), goal.reasons(Trial(formulation.instance, chosen, clock)), strict=True)


def reasons(formulation: Formulation, pool: Pool, chosen: Ints, clock: Clock) -> tuple[dict[int, str], dict[int, Any]]:
    """Return, for each link, what the design would not withstand without it: in words, and for the map."""
    causes: dict[int, Any] = {}
    found: dict[int, list[str]] = {link: ["must be built"] for link in formulation.problem.candidates.required}
    with suppress(OutOfTime):
        for link, text in chain(
            _goal_reasons(formulation, chosen, clock), _cut_reasons(formulation, pool, chosen, clock, causes)
        ):
            texts = found.setdefault(link, [])
            if text:
                texts.append(text)
    return {link: "; ".join(texts[:3]) or NOT_NEEDED for link, texts in found.items()}, causes


def why_not(formulation: Formulation, row: CutRow | None, clock: Clock) -> tuple[list[str], dict[str, float]]:
    """Return sentences on why no design exists, and each requirement's level with every candidate built."""
    network = formulation.problem.network
    instance = formulation.instance
    names = [asked.requirement.name for asked in formulation.asked]
    usable = instance.usable
    limited = bool(np.isfinite(instance.room).any())
    if row is None or not 0 <= row.origin < len(names):
        within = " within max_degree" if limited else ""
        findings = [f"No choice of candidates meets the requirements{within}."]
    else:
        findings = [f"{names[row.origin]} cannot be met: {_blocked(network, instance, row, usable, limited)}."]
    levels = {}
    caveat = "and max_degree set aside, " if limited and (instance.room > 0).any() else ""
    for name, asked in zip(names, formulation.asked, strict=True):
        if asked.requirement.level and hasattr(asked.parameters, "at_least") and len(usable) <= _MOST_LINKS_TO_MEASURE:
            with suppress(OutOfTime):
                levels[name] = formulation.level(asked, Trial(instance, usable, clock))
                findings.append(
                    f"With every candidate built, {caveat}{name} would reach {asked.level_text(levels[name])}."
                )
    return findings, levels


def _blocked(network: Network, instance: Instance, row: CutRow, usable: Ints, limited: bool) -> str:
    cut = row.cut
    separator: Any = instance.separators[row.origin]
    failure = _failure_text(network, cut)
    if not (cut.parts > 0).any():
        if not hasattr(separator, "traffic"):
            return f"the network has only {count(len(network.nodes), 'node')}"
        share = percent(separated(separator.traffic, cut.labels(instance.nodes)) / separator.traffic.total)
        limit = f"{share}, where {percent(1 - separator.at_least)} may be lost"
        return f"{failure} loses the failed nodes' own demand, whatever is built: {limit}"
    when = ""
    if cut.cause:
        when = f"in {failure}, "
    elif failure:
        when = f"with {failure.removeprefix('losing ')} down, "
    have = cut.need - row.rhs
    offered = len(instance.spared(cut, usable))
    return (
        f"{when}{count(cut.need, 'link')} must leave {_side(network, cut)}, "
        f"and there are only {have} existing and {count(offered, 'candidate')}"
        f"{' that max_degree allows' if limited else ''}"
    )


def out_of_reach(formulation: Formulation, clock: Clock) -> Design | None:
    """Return an infeasible design if a goal is plainly beyond any design, and otherwise None."""
    for goal in _goals(formulation):
        refusal: Design | None = goal.refusal(formulation.instance, clock)
        if refusal:
            return refusal
    return None


def cause_of(stopped: str, clock: Clock) -> str:
    return "it was interrupted" if clock.interrupted else stopped


def design_of(formulation: Formulation, pool: Pool, outcome: Outcome, clock: Clock) -> Design:
    """Return an outcome as a design, with its reasons."""
    problem = formulation.problem
    cause = cause_of(outcome.stopped, clock)
    spare = clock.left + (1 - SEARCH_SHARE) * problem.time_limit
    afterwards = Clock(_GRACE + (0 if clock.interrupted else min(spare, _LONGEST_EXPLANATION)))
    bound = None if outcome.bound is None else outcome.bound + formulation.fixed
    if outcome.infeasible:
        findings, levels = why_not(formulation, outcome.blocked_by, afterwards)
        values = {f"best_{name}": level for name, level in levels.items()}
        return Design("infeasible", findings=findings, values=values, honours=HONOURS)
    if outcome.chosen is None:
        return Design("unknown", lower_bound=bound, findings=[f"No design was found: {cause}."], honours=HONOURS)
    asked = formulation.instance.separators or formulation.instance.goals
    why, causes = reasons(formulation, pool, outcome.chosen, afterwards) if asked else ({}, {})
    return Design(
        "optimal" if outcome.optimal else "feasible",
        [*problem.candidates.required, *outcome.chosen.tolist()],
        lower_bound=bound,
        reasons=why,
        causes=causes,
        findings=[f"It stopped early: {cause}."] if outcome.stopped and not outcome.optimal else [],
        assumptions=_goal_assumptions(formulation, outcome.chosen),
        honours=HONOURS,
    )


def _goal_assumptions(formulation: Formulation, chosen: Ints) -> Sequence[str]:
    if not (goals := _goals(formulation)):
        return []
    problem = formulation.problem
    network = problem.build([*problem.candidates.required, *chosen])
    return list(dict.fromkeys(note for goal in goals for note in goal.assumptions(network)))
