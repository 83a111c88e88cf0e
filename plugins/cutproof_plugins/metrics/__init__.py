"""Metrics and state measures."""

from dataclasses import replace

from cutproof import Metric, StateMeasure, hookimpl
from cutproof_plugins.glossary import GLOSSARY
from cutproof_plugins.metrics import (
    black_holes,
    connectivity,
    fibre_cuts,
    ip_availability,
    link_load,
    path_protection,
    paths,
    performance_bounds,
    regional,
    reliability,
    routes,
    service_availability,
    shared_routes,
    shuffle_exchange,
    state_measures,
    survivability,
    traffic_estimate,
    whatif,
)
from cutproof_plugins.metrics.too_short import saying_if_out_of_time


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
