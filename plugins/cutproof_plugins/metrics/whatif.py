"""What a change does to the traffic, and what the next failure would then do."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import Metric, MetricResult, Network, RoutingName, Unit, listed, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.metrics.guarantees import Guaranteed
from cutproof_plugins.metrics.load_survey import Survey
from cutproof_plugins.proposal import Name, Proposal, changes_of, elements_named
from cutproof_plugins.routing.counted import Counted, is_counted
from cutproof_plugins.routing.routers import router_of, routing_field
from cutproof_plugins.wording import amount, count, fullness, percent
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE

Row = dict[str, Any]
_MOST_ROWS = 2000
"""The tables keep the fullest links and the largest demands."""


class Settings(Proposal):
    fail: list[Name] = Field([], description="Links, nodes or risk groups that are down: by id, or a link as A,B.")
    time_limit: float = Field(60, gt=0, description="Seconds, for trying the next failures.")
    routing: RoutingName = routing_field()


class _State:
    """A network with some elements down. Its links come first in the changed network too, so arcs compare."""

    def __init__(self, network: Network, routing: str, failed: Failure, clock: Clock) -> None:
        self.network, self.failed = network, failed
        self.survey = Survey(network, routing, router_of(routing, network), clock)
        sweep = self.survey.sweep
        self.state, load = sweep.elements.states([failed]), sweep.load(failed)
        self.load, self.lost = self.survey.cleaned(load), self.survey.share(load[-1])
        filling = self.state.filling(self.load[None])[0]
        self.utilisation: Floats = filling * self.survey.scale
        self.peak, self.label = (
            self.survey.peak(filling),
            components(sweep.graph, sweep.elements.down(sweep.graph, failed)),
        )

    def try_next_failures(self) -> int:
        """Returns how many there are. The survey then has those that there was time for."""
        items, down = self.survey.sweep.elements.items, self.state.down.members
        left = [
            element for element in range(items.size) if not set(items.get(element).tolist()).issubset(down.tolist())
        ]
        self.survey.run(((*self.failed, element) for element in left), len(left))
        return len(left)

    def moves_from(self, before: _State) -> tuple[Row, list[Row]]:
        """The values that count the demands that move, and the rows of the largest."""
        delays = arrays.link_delays(before.network)[0], arrays.link_delays(self.network)[0]
        left, total = self.state.left_in(0, len(self.network.links)), self.survey.total
        number, volume, lost, rows = 0, 0.0, 0.0, np.empty((0, 5))
        for found, dropped in self.survey.router.moves_from(
            before.survey.router, self.state.down.members, left, delays
        ):
            number, volume, lost = number + len(found), volume + found[:, 2].sum(), lost + dropped
            rows = np.concatenate([rows, found])
            rows = rows if len(rows) < 4 * _MOST_ROWS else _largest(rows)
        names = arrays.end_ids(self.network)
        return {"newly_lost": lost / total, "moved_demands": number, "moved": volume / total}, [
            {
                "source": names[int(source)],
                "target": names[int(target)],
                "volume": size,
                "delay_ms_before": old,
                "delay_ms": new,
            }
            for source, target, size, old, new in _largest(rows).tolist()
        ]

    def figures(self) -> Row:
        return {"lost": self.lost, "utilisation": self.peak, "overfull_links": len(self.overfull)}

    @property
    def overfull(self) -> list[int]:
        links: list[int] = np.unique(np.flatnonzero(self.utilisation > 1 + NOTICEABLE) // 2).tolist()
        return links


def _largest(rows: Floats) -> Floats:
    return rows[np.lexsort((np.nan_to_num(rows[:, 3] - rows[:, 4]), -rows[:, 2]))[:_MOST_ROWS]]


def _changed(network: Network, settings: Settings) -> tuple[Network, tuple[int, ...]]:
    changed = changes_of(network, settings, priced=False).apply(network)[0]
    if check := routing_model(settings.routing).check:
        check(changed)
    failed: set[int] = set()
    for name in settings.fail:
        failed.update(elements_named(changed, name, failed))
    return changed, tuple(sorted(failed))


def whatif(network: Network, settings: Settings) -> MetricResult:
    """Before and after a change: the traffic lost, the fullest links, the demands that move, and the next failure."""
    clock = Clock(settings.time_limit)
    changed, failed = _changed(network, settings)
    before, after = _State(network, settings.routing, (), clock), _State(changed, settings.routing, failed, clock)
    moves, moved = after.moves_from(before)
    expected = after.try_next_failures()
    nexts = _next_rows(after)
    values = after.figures() | {f"{key}_before": value for key, value in before.figures().items()}
    values |= moves | {
        "newly_exposed": [],
        "next_lost": max((row["lost"] for row in nexts), default=after.lost),
        "next_utilisation": None if after.peak is None else max([after.peak, *(row["utilisation"] for row in nexts)]),
    }
    findings = [_loss_text(before, after), _load_text(before, after), _move_text(values), *_next_texts(after)]
    if exposed := _newly_exposed(before, after):
        findings.insert(3, _exposed_text(after, exposed))
        values["newly_exposed"] = arrays.link_ids(network, exposed)
    if unfinished := after.survey.done < expected:
        findings.append(f"The time limit allowed {after.survey.done:,} of the {expected:,} next failures.")
    if is_counted(changed, settings.routing):
        guaranteed = Guaranteed(changed, Counted.of(changed, settings.routing), [failed], Clock(settings.time_limit))
        guaranteed.close(only_the_fullest=True)
        values["utilisation_lower"], values["utilisation_upper"] = guaranteed.values
        findings[1:1] = guaranteed.findings("Over all the intervals")
    view = arrays.failure_view(changed, "What is down, and the links that overfill", failed)
    return MetricResult(
        values,
        status="bounded" if unfinished or "utilisation_upper" in values else "exact",
        tables={"fullest_links": _link_rows(before, after), "demands_that_move": moved, "next_failure": nexts},
        findings=findings,
        assumptions=after.survey.assumptions,
        highlights=[
            replace(view, links=arrays.link_ids(network, (i for i in after.overfull if i < len(network.links))))
        ],
        title="What if",
        honours=[*routing_model(settings.routing).honours, "lag_members"],
        concern=values["newly_lost"],
    )


def _newly_exposed(before: _State, after: _State) -> list[int]:
    """The links whose failure loses nothing today and would lose traffic after the change, the worst first."""
    loss = after.survey.most_lost_by
    risky = [link for link in range(len(before.network.links)) if loss.get(link, 0.0) > after.lost + NOTICEABLE]
    before.survey.run(((link,) for link in risky), len(risky))
    today = before.survey.most_lost_by
    safe = [link for link in risky[: before.survey.done] if today.get(link, 0.0) <= before.lost + NOTICEABLE]
    return sorted(safe, key=lambda link: -loss[link])


def _exposed_text(after: _State, exposed: list[int]) -> str:
    loss = after.survey.most_lost_by
    names = listed((after.network.links[link].label for link in exposed), 3)
    return f"New single points of failure: {names}. The worst would lose {percent(loss[exposed[0]])} of the traffic."


def _link_rows(before: _State, after: _State) -> list[Row]:
    def padded(values: Floats) -> Floats:
        return np.pad(values, (0, len(after.load) - len(values)), constant_values=np.nan)

    old_load, old = padded(before.load), padded(before.utilisation)
    return [
        {"link": after.network.links[arc // 2].id, "direction": arrays.arc_text(after.network, arc)}
        | {"load_before": old_load[arc], "load": after.load[arc]}
        | {"utilisation_before": old[arc], "utilisation": after.utilisation[arc]}
        for arc in np.lexsort((-after.load, -np.nan_to_num(after.utilisation)))[:_MOST_ROWS].tolist()
    ]


def _next_rows(after: _State) -> list[Row]:
    """Overloads and the loss of other nodes' traffic come first, as every node's failure loses its own."""
    links = len(after.network.links)
    cases = sorted(
        after.survey.notable, key=lambda case: not (case.failure[-1] < links and case.lost > after.lost + NOTICEABLE)
    )
    return [
        {
            "next": arrays.failure_text(after.network, case.failure[-1:]),
            "failed": arrays.element_ids(after.network, case.failure),
            "utilisation": None if after.peak is None else case.utilisation,
            "lost": case.lost,
        }
        for case in cases
    ]


def _loss_text(before: _State, after: _State) -> str:
    change = f"With {arrays.failure_text(after.network, after.failed)} down" if after.failed else "After the change"
    if after.lost <= NOTICEABLE:
        return f"{change}, no traffic is lost."
    apart = listed(
        arrays.node_ids(after.network, arrays.cut_off(after.survey.sweep.graph, after.label, before.label)), 5
    )
    by_rule = " Physical paths remain, but routing cannot use them." * (not after.label.any())
    today = f", against {percent(before.lost)} today" * (before.lost > 0)
    return (
        f"{change}, {percent(after.lost)} of the traffic is lost{today}."
        + f" Cut off: {apart}." * bool(apart)
        + by_rule
    )


def _load_text(before: _State, after: _State) -> str:
    if not len(after.load):
        return "There are no links."
    if after.peak is None:
        busiest = arrays.arc_text(after.network, arrays.highest_first(after.load)[0])
        load, today = amount(after.load.max()), amount(before.load.max(initial=0))
        return f"The busiest link, {busiest}, carries {load}, against {today} today."
    fullest = arrays.arc_text(after.network, arrays.highest_first(after.utilisation)[0])
    today = f", against {percent(before.peak)} today" if before.peak is not None and before.peak < 1e50 else ""
    over = f" Over capacity: {count(len(after.overfull), 'link')}." * bool(after.overfull)
    return f"The fullest link, {fullest}, {fullness(after.peak)}{today}.{over}"


def _move_text(values: Row) -> str:
    if not values["moved_demands"]:
        return "No demand takes a new path."
    return f"New paths carry {count(values['moved_demands'], 'demand')}, {percent(values['moved'])} of the traffic."


def _next_texts(after: _State) -> list[str]:
    network, cases, texts = after.network, after.survey.notable, []
    for kind in ("link", "node", "risk_group"):
        span, noun = arrays.span_of(network, kind), kind.replace("_", " ")
        worst = max((after.survey.most_lost_by.get(element, 0.0), -element) for element in span) if span else None
        if worst and worst[0] > after.lost + NOTICEABLE:
            failure = arrays.failure_text(network, [-worst[1]])
            texts.append(f"If {failure} fails next, {percent(worst[0])} of the traffic is lost.")
        elif worst and kind != "node":
            texts.append(f"No next {noun} failure loses any{' more' * (after.lost > NOTICEABLE)} traffic.")
    if cases and after.peak is not None:
        culprit = arrays.failure_text(network, cases[0].failure[-1:])
        texts.append(f"If {culprit} fails next, the fullest link {fullness(cases[0].utilisation)}.")
    return texts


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
