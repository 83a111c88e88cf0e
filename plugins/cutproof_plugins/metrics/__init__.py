"""Metrics and state measures."""

from dataclasses import replace

from cutproof import Metric, StateMeasure, hookimpl
from cutproof_plugins.glossary import GLOSSARY
from cutproof_plugins.metrics.availability import (
    ip_availability,
    path_protection,
    performance_bounds,
    reliability,
    service_availability,
    shuffle_exchange,
    state_measures,
)
from cutproof_plugins.metrics.changes import whatif
from cutproof_plugins.metrics.load import link_load, traffic_estimate
from cutproof_plugins.metrics.routing import paths, routes
from cutproof_plugins.metrics.too_short import saying_if_out_of_time
from cutproof_plugins.metrics.weak_points import (
    black_holes,
    connectivity,
    fibre_cuts,
    regional,
    shared_routes,
    survivability,
)


@hookimpl
def cutproof_metrics() -> list[Metric]:
    others = (performance_bounds, shuffle_exchange, path_protection, ip_availability, reliability, link_load)
    planning = (
        routes,
        paths,
        whatif,
        shared_routes,
        regional,
        black_holes,
        traffic_estimate,
        fibre_cuts,
        service_availability,
    )
    metrics = [connectivity.METRIC, *survivability.METRICS, *(module.METRIC for module in (*others, *planning))]
    return [
        replace(metric, compute=saying_if_out_of_time(metric.compute), units={**GLOSSARY, **metric.units})
        for metric in metrics
    ]


@hookimpl
def cutproof_state_measures() -> list[StateMeasure]:
    return state_measures.MEASURES
