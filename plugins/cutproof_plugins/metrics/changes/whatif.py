"""What a change does to the traffic, and what the next failure would then do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import (
    FailureKind,
    FailureKindName,
    FailureName,
    Metric,
    MetricResult,
    Network,
    RoutingName,
    Unit,
    failure_kinds,
    listed,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.kinds import LINK, NODE
from cutproof_plugins.failures.named import named_failure
from cutproof_plugins.failures.parameters import USUAL_KINDS, check_kinds, fail_field, failures_field, idle_failures
from cutproof_plugins.metrics.changes.changed_state import MOST_ROWS, Moved, State
from cutproof_plugins.metrics.changes.exposure import newly_exposed
from cutproof_plugins.metrics.load.guarantees import Guaranteed
from cutproof_plugins.metrics.load.load_survey import LoadCase
from cutproof_plugins.metrics.scope import counted_traffic, in_matrix, with_fixed_exits_said
from cutproof_plugins.proposal import Proposal, changes_of
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import routing_field
from cutproof_plugins.wording import amount, count, fullness, percent
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED

Row = dict[str, Any]
_NEXT_FAILURES_SHARE = 0.8
"""The next failures get this share of the time left. The rest is for today's network and the counters' guarantee."""
_NAMED = 3
"""A sentence names so many single points of failure, and counts the others."""
_NO_CAPACITY = 1e50
"""A utilisation above this comes from traffic on a link with no capacity, and means nothing."""


class Settings(Proposal):
    fail: list[FailureName] = fail_field()
    time_limit: float = Field(60, gt=0, description="Seconds. Most of them go to trying the next failures.")
    routing: RoutingName = routing_field()
    failures: list[FailureKindName] = failures_field(USUAL_KINDS, "The kinds of failure to try next")

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_failures(self, network, self.failures)


def _changed(network: Network, settings: Settings) -> tuple[FailureSet, Failure]:
    """Return all that can fail in the changed network, and what is down in it."""
    changed = changes_of(network, settings, priced=False).apply(network)[0]
    if check := routing_model(settings.routing).check:
        check(changed)
    check_kinds(changed, settings.failures)
    return named_failure(changed, settings.fail, settings.failures)


def whatif(network: Network, settings: Settings) -> MetricResult:
    """Before and after a change: the traffic lost, the fullest links, the demands that move, and the next failure."""
    clock = Clock(settings.time_limit)
    failures, failed = _changed(network, settings)
    changed = failures.network
    next_kinds = failure_kinds(settings.failures)
    before = State(FailureSet(network, settings.failures), settings.routing, (), clock)
    after = State(failures, settings.routing, failed, clock)
    may_be_unbalanced = clock.expired and routing_model(settings.routing).ideal

    moves: list[Moved] = []
    with suppress(OutOfTime):
        moves = after.moves_from(before, clock.overtime())
    moved = max(moves, key=lambda one: (one.share, one.demands), default=None)

    further = after.next_failures(next_kinds)
    after.surveys.run(further, _NEXT_FAILURES_SHARE)
    nexts = after.surveys.cases()
    notable = after.surveys.notable()
    exposed = newly_exposed(before, after, nexts, clock)
    exposed_nodes = [case for case in exposed if _kind_of_next(after, case) == NODE.name]
    exposed_others = [case for case in exposed if _kind_of_next(after, case) != NODE.name]

    values = _figures(after) | {f"{key}_before": value for key, value in _figures(before).items()}
    values |= {
        "newly_lost": max((one.newly_lost for one in moves), default=None),
        "moved_demands": moved.demands if moved else None,
        "moved": moved.share if moved else None,
        "newly_exposed": failures.ids(case.failure[-1] for case in exposed_others),
        "newly_exposed_nodes": failures.ids(case.failure[-1] for case in exposed_nodes),
        "next_lost": max((case.lost for case in nexts), default=after.lost),
        "next_utilisation": None if after.peak is None else max([after.peak, *(case.utilisation for case in nexts)]),
    }
    load_text = _load_text(before, after)
    if may_be_unbalanced:
        load_text = f"The time limit ended the search for the best routing, so loads may be lower. {load_text}"
    findings = [load_text, _move_text(after, moved), *_exposed_texts(failures, exposed_others, exposed_nodes)]
    unfinished = after.surveys.done < len(further)
    if unfinished:
        tried = f"{after.surveys.done:,} of the {len(further):,} next failures"
        findings.append(f"The time limit allowed {tried}, and what follows is of those alone.")
    if nexts or not unfinished:
        findings += [*_next_loss_texts(after, next_kinds, nexts), *_next_load_texts(after, notable)]

    honours = [*routing_model(settings.routing).honours, "lag_members"]
    assumptions = after.surveys.assumptions
    if is_counted(changed, settings.routing):
        counted = Counted.of(changed, settings.routing)
        guaranteed = Guaranteed(failures, counted, [failed], clock.overtime())
        guaranteed.close(only_the_fullest=True)
        values["utilisation_lower"], values["utilisation_upper"] = guaranteed.values
        findings = [*guaranteed.findings("Over all the intervals"), *findings]
        honours.append("counters")
        assumptions += ["Loads and losses are the highest of any interval's estimate.", *counted.assumptions]
    findings = [_loss_text(before, after), *findings]

    is_bounded = unfinished or may_be_unbalanced or not moved or "utilisation_upper" in values
    # The map shows today's network, which has none of the added links.
    view = failures.view("What is down, and the links that overfill", failed)
    overfull = arrays.link_ids(network, (link for link in after.overfull if link < len(network.links)))
    return MetricResult(
        values,
        status="bounded" if is_bounded else "exact",
        tables={
            "fullest_links": _link_rows(before, after),
            "demands_that_move": _moved_rows(changed, moved) if moved else [],
            "next_failure": _next_rows(after, notable),
        },
        findings=with_fixed_exits_said(findings, network, settings.routing),
        assumptions=assumptions,
        highlights=[replace(view, links=overfull)],
        title="What if",
        honours=honours,
        concern=values["newly_lost"] if moved else max(after.lost - before.lost, 0.0),
    )


def _figures(state: State) -> Row:
    return {"lost": state.lost, "utilisation": state.peak, "overfull_links": len(state.overfull)}


def _moved_rows(network: Network, moved: Moved) -> list[Row]:
    names = arrays.end_ids(network)
    return [
        {
            "source": names[int(source)],
            "target": names[int(target)],
            "volume": volume,
            "delay_ms_before": delay_before,
            "delay_ms": delay,
        }
        for source, target, volume, delay_before, delay in moved.rows.tolist()
    ]


def _kind_of_next(after: State, case: LoadCase) -> str:
    """Return the kind of the element that fails next in a case, which is its last."""
    kind, _ = after.failures.key(case.failure[-1])
    return kind


def _exposed_texts(failures: FailureSet, others: list[LoadCase], nodes: list[LoadCase]) -> list[str]:
    """Return the sentences on the new single points of failure: the nodes, and the others."""
    at_nodes = [case.failure[-1] for case in nodes]
    texts = []
    if others:
        names = listed((_label(failures, case.failure[-1]) for case in others), _NAMED)
        worst = percent(others[0].lost)
        texts.append(f"New single points of failure: {names}. The worst would lose {worst} of the traffic.")
    if at_nodes:
        names = listed(failures.ids(at_nodes), _NAMED)
        texts.append(f"Nodes whose failure would newly take traffic from other sites: {names}.")
    return texts


def _label(failures: FailureSet, element: int) -> str:
    """Return an element in words. That of a link needs no noun."""
    noun, label = failures.words(element)
    return label if noun == LINK.noun else f"{noun} {label}"


def _link_rows(before: State, after: State) -> list[Row]:
    """Return a row for each arc, the fullest first."""

    def padded(values: Floats) -> Floats:
        # An added link has no figure for today.
        return np.pad(values, (0, len(after.load) - len(values)), constant_values=np.nan)

    load_before = padded(before.load)
    utilisation_before = padded(before.utilisation)
    fullest_first = np.lexsort((-after.load, -np.nan_to_num(after.utilisation)))
    return [
        {
            "link": after.network.links[arc // 2].id,
            "direction": arrays.arc_text(after.network, arc),
            "load_before": load_before[arc],
            "load": after.load[arc],
            "utilisation_before": utilisation_before[arc],
            "utilisation": after.utilisation[arc],
        }
        for arc in fullest_first[:MOST_ROWS].tolist()
    ]


def _next_rows(after: State, notable: list[LoadCase]) -> list[Row]:
    """Return the rows of the next failures.

    Links that lose more traffic come first, and then the overloads, as every node's failure loses its own.
    """
    failures = after.failures

    def is_losing_link(case: LoadCase) -> bool:
        return _kind_of_next(after, case) == LINK.name and case.lost > after.lost + NOTICEABLE

    return [
        {
            "next": failures.text(case.failure[-1:]),
            "failed": failures.ids(case.failure),
            "utilisation": None if after.peak is None else case.utilisation,
            "lost": case.lost,
            **failures.kind_column(case.failure),
        }
        for case in sorted(notable, key=lambda case: not is_losing_link(case))
    ]


def _loss_text(before: State, after: State) -> str:
    """Return the sentence on the traffic that is lost, and on who is cut off."""
    change = f"With {after.failures.text(after.failed)} down" if after.failed else "After the change"
    if after.lost <= NOTICEABLE:
        return f"{change}, no traffic is lost."
    text = f"{change}, {percent(after.lost)} of the traffic is lost"
    if len(after.surveys.each) > 1:
        text += " in the worst matrix"
    elif is_counted(after.network, after.routing):
        text += " in the worst interval"
    text += f", against {percent(before.lost)} today." if before.lost else "."
    if apart := arrays.node_ids(after.network, arrays.cut_off(after.graph, after.label, before.label)):
        text += f" Cut off: {listed(apart, 5)}."
    is_in_one_piece = not after.label.any()
    if is_in_one_piece:
        text += " Physical paths remain, but routing cannot use them."
    return text


def _load_text(before: State, after: State) -> str:
    """Return the sentence on the fullest link, beside today's."""
    if not len(after.load):
        return "There are no links."
    arc = arrays.highest_first(after.load if after.peak is None else after.utilisation)[0]
    way = arrays.arc_text(after.network, arc)
    matrix = in_matrix(after.matrix_with_most(arc)) if len(after.surveys.each) > 1 else ""
    if after.peak is None:
        load = amount(after.load.max())
        today = amount(before.load.max(initial=0))
        return f"The busiest link, {way}, carries {load}{matrix}, against {today} today."
    today = f", against {percent(before.peak)} today" if before.peak is not None and before.peak < _NO_CAPACITY else ""
    text = f"The fullest link, {way}, {fullness(after.peak)}{matrix}{today}."
    if after.overfull:
        text += f" Over capacity: {count(len(after.overfull), 'link')}."
    return text


def _move_text(after: State, moved: Moved | None) -> str:
    """Return the sentence on the demands that take a new path."""
    if moved is None:
        return "The time limit was too short to find the demands that take a new path."
    if not moved.demands:
        return "No demand takes a new path."
    traffic = in_matrix(moved.matrix) if len(after.surveys.each) > 1 else counted_traffic(after.network)
    return f"New paths carry {count(moved.demands, 'demand')}, {percent(moved.share)} of the traffic{traffic}."


def _next_loss_texts(after: State, kinds: list[FailureKind], nexts: list[LoadCase]) -> list[str]:
    """Return, for each kind, the sentence on the next failure that loses most."""
    network = after.network
    texts = []
    more = "any more" if after.lost > NOTICEABLE else "any"
    for kind in kinds:
        elements = set(after.failures.of_kind(kind))
        worst = max((case for case in nexts if case.failure[-1] in elements), key=lambda case: case.lost, default=None)
        if worst and worst.lost > after.lost + NOTICEABLE:
            failure = after.failures.text(worst.failure[-1:])
            texts.append(f"If {failure} fails next, {percent(worst.lost)} of the traffic is lost.")
        elif elements and kind is not NODE:  # A node that sends anything loses that, so none losing is no news.
            text = f"No next {kind.noun} failure loses {more} traffic"
            several = len(after.surveys.each) > 1 or is_counted(network, after.routing)
            # Another matrix may well lose more than it does now, and still less than the worst one does.
            texts.append(f"{text} than that." if several and after.lost > NOTICEABLE else f"{text}.")
    return texts


def _next_load_texts(after: State, notable: list[LoadCase]) -> list[str]:
    """Return the sentence on the next failure that fills a link most, if links have capacities."""
    if not notable or after.peak is None:
        return []
    if notable[0].utilisation < after.peak * (1 - PROVED):
        return ["No next failure leaves any link as full as the fullest is now."]
    culprit = after.failures.text(notable[0].failure[-1:])
    return [f"If {culprit} fails next, the fullest link {fullness(notable[0].utilisation)}."]


def _check(network: Network, settings: Settings) -> None:
    _changed(network, settings)


METRIC = Metric(
    "whatif",
    whatif,
    Settings,
    check=_check,
    units={"moved": Unit("share", "traffic that moves")},
    headline=("lost", "utilisation", "next_lost", "next_utilisation"),
    replaceable=True,
)
