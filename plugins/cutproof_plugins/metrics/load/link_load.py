"""Link loads under IGP (ECMP) or optimal routing, with nothing failed and at their worst over N-1 or N-2."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import (
    Chart,
    FailureKindName,
    Highlight,
    LinkLoads,
    Metric,
    MetricResult,
    Network,
    Parameters,
    Percentile,
    RoutingName,
    Series,
    listed,
    routing_model,
)
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import USUAL_KINDS, check_kinds, failures_field, idle_failures, k_field
from cutproof_plugins.metrics.load.guarantees import Guaranteed
from cutproof_plugins.metrics.load.load_survey import NEXT_TO_NOTHING, Survey, Surveys
from cutproof_plugins.metrics.scope import with_fixed_exits_said
from cutproof_plugins.routing.counted import Counted, idle_percentile, is_counted, percentile_field
from cutproof_plugins.routing.routers import routers_of, routing_field
from cutproof_plugins.wording import amount, fullness, percent, times
from cutproof_solvers.counters.intervals import EstimatedRouter
from cutproof_solvers.routing.elements import Bundles, Failure
from cutproof_solvers.routing.optimal.balanced import BalancedSweep
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED

Row = dict[str, Any]
_CHARTED = 15
"""The chart has so many bars, which is as many as it can label."""
_SECONDS = 300
_SECONDS_WITH_COUNTERS = 100
"""With counters the fullest link is settled first, and the other links' guarantees can use up any limit."""
_NO_HEADROOM = 1e-50
"""A growth factor below this comes from traffic on a link with no capacity, and means nothing."""


class Settings(Parameters):
    k: int = k_field()
    failures: list[FailureKindName] = failures_field(USUAL_KINDS)
    time_limit: float | None = Field(
        None, gt=0, description="Seconds, after which the worst so far is reported: 300, or 100 with counters."
    )
    percentile: Percentile | None = percentile_field()
    routing: RoutingName = routing_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_percentile(network, self.routing, self.percentile)
        yield from idle_failures(self, network, self.failures, self.k)


def link_load(network: Network, settings: Settings) -> MetricResult:
    """Each link's utilisation under a routing model: with no failure, and at its worst over N-1 or N-2.

    With counters, each figure has a guarantee beside it.
    """
    failures = FailureSet(network, settings.failures, settings.k)
    if not is_counted(network, settings.routing):
        clock = Clock(settings.time_limit or _SECONDS)
        return _surveyed(network, settings, failures, routers_of(settings.routing, network), clock)
    counted = Counted.of(network, settings.routing, settings.percentile)
    guaranteed = Guaranteed(failures, counted, [(), *failures], Clock(settings.time_limit or _SECONDS_WITH_COUNTERS))
    estimated = _surveyed(network, settings, failures, [("", EstimatedRouter(guaranteed.intervals))], Clock())
    guaranteed.close()
    when = "After the worst failure" if len(failures) else "With no failure"
    return _with_guarantee(network, estimated, guaranteed, when)


def _with_guarantee(network: Network, estimated: MetricResult, guaranteed: Guaranteed, when: str) -> MetricResult:
    """Return the result for the counters' estimate, with the guarantee beside each figure."""
    most_load = guaranteed.load.upper
    rows = []
    for row in estimated.tables["links"]:
        link = network.link_index[row["link"]]
        arc = 2 * link if row["source"] == network.links[link].source else 2 * link + 1
        most = None if np.isnan(row["capacity"]) else guaranteed.utilisation_upper[arc]
        rows.append({**row, "worst_load_upper": most_load[arc], "worst_utilisation_upper": most})

    lower, upper = guaranteed.values
    values = {
        "worst_utilisation_lower": lower,
        "worst_utilisation_upper": upper,
        "worst_load_upper": float(most_load.max(initial=0)),
        "worst_growth_factor_lower": 1 / upper if upper else None,
    }

    findings = guaranteed.findings(when)
    if estimated.findings:
        first, *others = estimated.findings
        findings += [f"By the estimate alone, {first[0].lower()}{first[1:]}", *others]
    if not guaranteed.load.closed and np.isfinite(most_load).all():
        findings.append("The time limit left some links' guarantees wider than they need be.")
    return replace(
        estimated,
        values={**estimated.values, **values},
        status="bounded",
        tables={**estimated.tables, "links": rows},
        findings=findings,
        assumptions=[*estimated.assumptions, *guaranteed.counted.assumptions],
        charts=[*guaranteed.charts(), *estimated.charts],
        honours=[*estimated.honours, "counters"],
        concern=1,  # Whoever gives counters has come for this figure, so it leads the verdict.
    )


def _surveyed(
    network: Network, settings: Settings, failures: FailureSet, matrices: Sequence[tuple[str, Router]], clock: Clock
) -> MetricResult:
    """Return the result of routing each of these matrices through the failures."""
    surveys = Surveys(failures, settings.routing, matrices, clock)
    surveys.run(failures)
    measure = "utilisation" if surveys.first.measured else "load"
    rows = _link_rows(failures, surveys.each)
    ranked = arrays.highest_first([row[f"worst_{measure}"] for row in rows])
    values = _values(failures, surveys.each)

    # The busiest link settles which matrix and which failure are the worst, in the sentences and the tables alike.
    findings: list[str] = []
    views: list[Highlight] = []
    busiest = surveys.first
    cause: Failure = ()
    if rows:
        arc = ranked[0]
        busiest = max(surveys.each, key=lambda survey: survey.fullest[arc])
        cause = busiest.sweep.causes[arc]
        values["worst_failure"] = failures.ids(cause)
        findings.append(_busiest_link_text(failures, busiest, arc))
        view = failures.view("Busiest link, and the failure that fills it", cause)
        views.append(replace(view, links=[network.links[arc // 2].id]))
    findings += _headroom_texts(values)
    findings += _loss_texts(failures, surveys.each)

    tables = {"links": [rows[arc] for arc in ranked], "failures": _failure_rows(failures, surveys, cause)}
    if len(surveys.each) > 1:
        tables["matrices"] = [{"matrix": survey.name} | _values(failures, [survey]) for survey in surveys.each]
        findings.append(f"Of the {len(surveys.each)} demand matrices, {busiest.name} fills links most.")
    if isinstance(busiest.sweep, BalancedSweep):
        limit = busiest.sweep.limit
        bottleneck = np.unique(limit.arcs // 2)
        values["limited_by"] = arrays.link_ids(network, bottleneck)
        if len(bottleneck):
            names = listed(network.links[link].label for link in bottleneck)
            down = failures.text(limit.failure)
            findings.append(f"No routing does better: with {down} down, the traffic cannot avoid {names}.")

    bounds = _bounds(surveys.each, values, len(failures))
    if surveys.done < len(failures):
        done = f"{surveys.done:,} of {len(failures):,} failures"
        findings.append(f"The time limit allowed {done}, so the worst figures may be higher.")
    # The concern is the share of the fullest link's traffic that does not fit.
    overload = max(values["worst_utilisation"] or 0, 1)
    return MetricResult(
        values | bounds,
        status="bounded" if bounds else "exact",
        tables=tables,
        findings=with_fixed_exits_said(findings, network, settings.routing),
        assumptions=surveys.assumptions,
        charts=[_chart(tables["links"][:_CHARTED], measure)] if rows else [],
        highlights=views,
        title="Link load" if settings.routing == "igp" else f"Link load under {settings.routing} routing",
        honours=[*routing_model(settings.routing).honours, "lag_members"],
        loads=_for_the_map(network, settings.routing, surveys.each),
        concern=1 - 1 / overload,
    )


def _for_the_map(network: Network, routing: str, surveys: Sequence[Survey]) -> LinkLoads:
    """Return each link's highest loads in any matrix, for the map to colour by."""

    def by_link(loads: list[Floats]) -> dict[str, list[float]]:
        pairs = np.max(loads, axis=0).reshape(-1, 2).tolist()
        return {link.id: pair for link, pair in zip(network.links, pairs, strict=True)}

    intact = by_link([survey.intact for survey in surveys])
    worst = by_link([survey.fullest for survey in surveys]) if surveys[0].done else None
    return LinkLoads(str(routing), intact, worst)


def _link_rows(failures: FailureSet, surveys: Sequence[Survey]) -> list[Row]:
    """Return a row for each arc, with its highest load in any matrix."""
    intact = np.max([survey.intact for survey in surveys], axis=0)
    worst = np.max([survey.worst for survey in surveys], axis=0)
    fullest = np.array([survey.fullest for survey in surveys])
    capacity = surveys[0].capacity
    scale = surveys[0].scale
    rows = []
    for arc, matrix in enumerate(fullest.argmax(axis=0).tolist()):
        cause = surveys[matrix].sweep.causes[arc]
        link = failures.network.links[arc // 2]
        source, target = (link.target, link.source) if arc % 2 else (link.source, link.target)
        rows.append(
            {
                "link": link.id,
                "source": source,
                "target": target,
                "capacity": capacity[arc],
                "load": intact[arc],
                "utilisation": intact[arc] * scale[arc],
                "worst_load": worst[arc],
                "worst_utilisation": fullest[matrix, arc] * scale[arc],
                "worst_failure": failures.ids(cause),
                **failures.kind_column(cause),
            }
        )
    return rows


def _failure_rows(failures: FailureSet, surveys: Surveys, worst: Failure) -> list[Row]:
    """Return the rows of the notable failures, which include the `worst` and the one that loses most."""
    return [
        {
            "failed": failures.ids(case.failure),
            "utilisation": case.utilisation if surveys.first.measured else None,
            "lost": case.lost,
            "lost_by_others": case.lost_by_others,
            **failures.kind_column(case.failure),
        }
        for case in surveys.notable([worst, _losing(surveys.each).losing])
    ]


def _losing(surveys: Sequence[Survey]) -> Survey:
    """Return the survey of the matrix that loses most."""
    return max(surveys, key=lambda survey: survey.most_lost)


def _values(failures: FailureSet, surveys: Sequence[Survey]) -> dict[str, Any]:
    """Return the step's values, each the worst in any of these matrices."""
    normal = surveys[0].peak(np.max([survey.intact for survey in surveys], axis=0))
    worst = surveys[0].peak(np.max([survey.fullest for survey in surveys], axis=0))
    losing = _losing(surveys)
    return {
        "utilisation": normal,
        "worst_utilisation": worst,
        "growth_factor": 1 / normal if normal else None,
        "worst_growth_factor": 1 / worst if worst else None,
        "worst_load": max(float(survey.worst.max(initial=0)) for survey in surveys),
        "lost": max(survey.lost for survey in surveys),
        "worst_lost": losing.most_lost,
        "worst_lost_failure": failures.ids(losing.losing),
        "failures": min(survey.done for survey in surveys),
    }


def _bounds(surveys: Sequence[Survey], values: dict[str, Any], expected: int) -> dict[str, Any]:
    """Return what is known of the values that the time limit left open."""
    bounds: dict[str, Any] = {}
    # Optimal routing that was cut short gives a true routing, and a bound below it.
    balanced = [survey.sweep for survey in surveys if isinstance(survey.sweep, BalancedSweep)]
    if balanced and values["utilisation"]:
        lower = max(sweep.intact_lower for sweep in balanced)
        if values["utilisation"] > lower * (1 + PROVED):
            bounds |= {"utilisation_lower": lower, "worst_utilisation_lower": lower}
    if values["failures"] < expected:
        # The built-in models send nothing over a link twice. A bundle has at least one of its members left.
        total = max(survey.total for survey in surveys)
        bundles = surveys[0].sweep.elements.bundles
        thinning = 1 if bundles is None else 1 / max(_least_left(bundles), NEXT_TO_NOTHING)
        most = None
        if values["worst_utilisation"] is not None:
            most = total * float(np.nanmax(surveys[0].scale)) * thinning
        bounds |= {"worst_utilisation_upper": most, "worst_load_upper": total, "worst_lost_upper": 1.0}
        bounds["worst_growth_factor_lower"] = 1 / most if most else None
    return bounds


def _least_left(bundles: Bundles) -> float:
    """Return the least share of its capacity that a bundle can have after two failures, and still be up."""
    most_taken = 2 * int(np.diff(bundles.taken.start).max())
    return float(bundles.left(np.minimum(bundles.members - bundles.minimum, most_taken)).min())


def _busiest_link_text(failures: FailureSet, survey: Survey, arc: int) -> str:
    peak = survey.peak(survey.fullest)
    level = f"reaches {amount(survey.worst[arc])}" if peak is None else fullness(peak)
    down = failures.text(survey.sweep.causes[arc])
    return f"The busiest link, {arrays.arc_text(failures.network, arc)}, {level} with {down} down."


def _headroom_texts(values: dict[str, Any]) -> list[str]:
    """Return the sentence on how far the traffic can grow, if links have capacities to fill."""
    if not values["growth_factor"] or values["worst_growth_factor"] <= _NO_HEADROOM:
        return []
    return [
        f"The first link fills at {times(values['growth_factor'])} today's traffic with no failure, "
        f"and at {times(values['worst_growth_factor'])} with the worst."
    ]


def _loss_texts(failures: FailureSet, surveys: Sequence[Survey]) -> list[str]:
    """Return the sentences on lost traffic. There are none where failed sites lose only their own, as they must."""
    hardest = [survey.hardest for survey in surveys if survey.hardest]
    if not hardest:
        return []
    loss, failure = max(hardest, key=lambda one: one.loss.by_others)
    if loss.by_others <= max(survey.lost for survey in surveys) + NOTICEABLE:
        return []  # Another matrix loses more than that with nothing down.
    losing = _losing(surveys)
    down = failures.text(losing.losing)
    most = f"The most traffic lost is {percent(losing.most_lost)}, with {down} down."
    if failure == losing.losing and loss.by_others >= losing.most_lost - NOTICEABLE:
        return [most]
    others = f"Other sites lose most, {percent(loss.by_others)}, with {failures.text(failure)} down"
    if loss.own:
        others += f", beside the failed sites' own {percent(loss.own)}"
    return [most, f"{others}."]


def _chart(busiest: Sequence[Row], measure: str) -> Chart:
    labels = [f"{row['source']}→{row['target']}" for row in busiest]
    keys = {"no failure": measure, "worst failure": f"worst_{measure}"}
    series = [Series(name, labels, [row[key] for row in busiest]) for name, key in keys.items()]
    return Chart(
        "Load on the busiest links",
        series,
        kind="bar",
        y_label=measure,
        y_unit="share" if measure == "utilisation" else None,
    )


def _check(network: Network, settings: Settings) -> None:
    check_kinds(network, settings.failures)


METRIC = Metric(
    "link_load",
    link_load,
    Settings,
    check=_check,
    headline=("utilisation", "worst_utilisation", "worst_utilisation_upper", "worst_lost"),
)
