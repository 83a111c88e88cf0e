"""Link loads under IGP or optimal routing, with nothing failed and at their worst."""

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
from cutproof_plugins.failures.parameters import USUAL_KINDS, check_kinds, failures_field, idle_failures
from cutproof_plugins.metrics.load.guarantees import Guaranteed
from cutproof_plugins.metrics.load.load_survey import Survey, Surveys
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
_SECONDS, _SECONDS_WITH_COUNTERS = 300, 100
"""With counters the fullest link is settled first, and the other links' guarantees can use up any limit."""


class Settings(Parameters):
    k: int = Field(1, ge=0, le=2, description="The most elements that fail at once: 2 adds every double failure.")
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
    """Each link's utilisation under a routing model: with no failure, and at its worst. With counters, a guarantee
    too.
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
    (lower, upper), loads, rows = guaranteed.values, guaranteed.load.upper, []
    for row in estimated.tables["links"]:
        link = network.link_index[row["link"]]
        arc = 2 * link + (row["source"] != network.links[link].source)
        most = guaranteed.utilisation_upper[arc] if row["capacity"] >= 0 else None
        rows.append({**row, "worst_load_upper": loads[arc], "worst_utilisation_upper": most})
    values = {
        "worst_utilisation_lower": lower,
        "worst_utilisation_upper": upper,
        "worst_load_upper": float(loads.max(initial=0)),
    }
    values["worst_growth_factor_lower"] = 1 / upper if upper else None
    unfinished = not guaranteed.load.closed and bool(np.isfinite(loads).all())
    return replace(
        estimated,
        values={**estimated.values, **values},
        status="bounded",
        tables={**estimated.tables, "links": rows},
        findings=[
            *guaranteed.findings(when),
            *(f"By the estimate alone, {text[0].lower()}{text[1:]}" for text in estimated.findings[:1]),
            *estimated.findings[1:],
            *["The time limit left some links' guarantees wider than they need be."] * unfinished,
        ],
        assumptions=[*estimated.assumptions, *guaranteed.counted.assumptions],
        charts=[*guaranteed.charts(), *estimated.charts],
        honours=[*estimated.honours, "counters"],
        concern=1,  # Whoever gives counters has come for this figure, so it leads the verdict.
    )


def _surveyed(
    network: Network, settings: Settings, failures: FailureSet, matrices: Sequence[tuple[str, Router]], clock: Clock
) -> MetricResult:
    surveys = Surveys(failures, settings.routing, matrices, clock)
    surveys.run(failures)
    each, measure = surveys.each, "utilisation" if surveys.first.measured else "load"
    rows = _link_rows(failures, each)
    ranked = arrays.highest_first([row[f"worst_{measure}"] for row in rows])
    values = _values(failures, each)
    findings: list[str] = []
    views: list[Highlight] = []
    # The busiest link settles which matrix and which failure are the worst, in the sentences and the tables alike.
    busiest, cause = surveys.first, tuple[int, ...]()
    if rows:
        arc = ranked[0]
        busiest = max(each, key=lambda survey: survey.fullest[arc])
        cause = busiest.sweep.causes[arc]
        values["worst_failure"] = failures.ids(cause)
        findings, views = _busiest_link(failures, busiest, arc)
    findings += [*_headroom(values), *_losses(failures, each)]
    tables = {"links": [rows[arc] for arc in ranked], "failures": _failure_rows(failures, surveys, cause)}
    if len(each) > 1:
        tables["matrices"] = [{"matrix": survey.name} | _values(failures, [survey]) for survey in each]
        findings.append(f"Of the {len(each)} demand matrices, {busiest.name} fills links most.")
    if isinstance(busiest.sweep, BalancedSweep):
        values["limited_by"] = arrays.link_ids(network, np.unique(busiest.sweep.limit[1] // 2))
        findings += _limit(failures, busiest.sweep)
    bounds = _bounds(each, values, len(failures))
    if surveys.done < len(failures):
        done = f"{surveys.done:,} of {len(failures):,} failures"
        findings.append(f"The time limit allowed {done}, so the worst figures may be higher.")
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
        loads=_for_the_map(network, settings.routing, each),
        concern=1 - 1 / max(values["worst_utilisation"] or 0, 1),
    )


def _for_the_map(network: Network, routing: str, surveys: Sequence[Survey]) -> LinkLoads:
    def by_link(loads: list[Floats]) -> dict[str, list[float]]:
        return dict(
            zip(
                arrays.link_ids(network, range(len(network.links))),
                np.max(loads, axis=0).reshape(-1, 2).tolist(),
                strict=True,
            )
        )

    worst = by_link([survey.fullest for survey in surveys]) if surveys[0].done else None
    return LinkLoads(str(routing), by_link([survey.intact for survey in surveys]), worst)


def _link_rows(failures: FailureSet, surveys: Sequence[Survey]) -> list[Row]:
    """A row for each arc, with its highest load in any matrix."""
    network = failures.network
    intact, worst = (np.max([getattr(survey, name) for survey in surveys], axis=0) for name in ("intact", "worst"))
    fullest = np.array([survey.fullest for survey in surveys])
    capacity, scale, rows = surveys[0].capacity, surveys[0].scale, []
    for arc, matrix in enumerate(fullest.argmax(axis=0).tolist()):
        cause = surveys[matrix].sweep.causes[arc]
        link = network.links[arc // 2]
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
    return max(surveys, key=lambda survey: survey.most_lost)


def _values(failures: FailureSet, surveys: Sequence[Survey]) -> dict[str, Any]:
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
    """What is known of the values that the time limit left open."""
    bounds: dict[str, Any] = {}
    balanced = [survey.sweep for survey in surveys if isinstance(survey.sweep, BalancedSweep)]
    if balanced and values["utilisation"]:
        lower = max(sweep.intact_lower for sweep in balanced)
        if values["utilisation"] > lower * (1 + PROVED):
            bounds |= {"utilisation_lower": lower, "worst_utilisation_lower": lower}
    if values["failures"] < expected:
        # The built-in models send nothing over a link twice. A bundle has at least one of its members left.
        total, bundles = max(survey.total for survey in surveys), surveys[0].sweep.elements.bundles
        thinnest = 1 if bundles is None else 1 / max(_least_left(bundles), 1e-100)
        most = None if values["worst_utilisation"] is None else total * float(np.nanmax(surveys[0].scale)) * thinnest
        bounds |= {"worst_utilisation_upper": most, "worst_load_upper": total, "worst_lost_upper": 1.0}
        bounds["worst_growth_factor_lower"] = 1 / most if most else None
    return bounds


def _least_left(bundles: Bundles) -> float:
    """Return the least share of its capacity that a bundle can have after two failures, and still be up."""
    most_taken = 2 * int(np.diff(bundles.taken.start).max())
    return float(bundles.left(np.minimum(bundles.members - bundles.minimum, most_taken)).min())


def _busiest_link(failures: FailureSet, survey: Survey, arc: int) -> tuple[list[str], list[Highlight]]:
    network = failures.network
    cause, peak = survey.sweep.causes[arc], survey.peak(survey.fullest)
    level = f"reaches {amount(survey.worst[arc])}" if peak is None else fullness(peak)
    view = failures.view("Busiest link, and the failure that fills it", cause)
    finding = f"The busiest link, {arrays.arc_text(network, arc)}, {level} with {failures.text(cause)} down."
    return [finding], [replace(view, links=[network.links[arc // 2].id])]


def _headroom(values: dict[str, Any]) -> list[str]:
    if not values["growth_factor"] or values["worst_growth_factor"] <= 1e-50:
        return []
    return [
        f"The first link fills at {times(values['growth_factor'])} today's traffic with no failure, "
        f"and at {times(values['worst_growth_factor'])} with the worst."
    ]


def _losses(failures: FailureSet, surveys: Sequence[Survey]) -> list[str]:
    """Return the sentences on lost traffic. There are none where failed sites lose only their own, as they must."""
    hardest = [survey.hardest for survey in surveys if survey.hardest]
    if not hardest:
        return []
    loss, failure = max(hardest, key=lambda one: one[0].by_others)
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


def _limit(failures: FailureSet, sweep: BalancedSweep) -> list[str]:
    failure, arcs = sweep.limit
    links = listed(failures.network.links[link].label for link in np.unique(arcs // 2))
    down = failures.text(failure)
    return [f"No routing does better: with {down} down, the traffic cannot avoid {links}."] * bool(links)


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
