"""Metrics and state measures."""

from cutproof import Metric, StateMeasure, hookimpl
from cutproof_plugins.metrics import (
    connectivity,
    ip_availability,
    link_load,
    path_protection,
    performance_bounds,
    reliability,
    shuffle_exchange,
    state_measures,
    survivability,
)


@hookimpl
def cutproof_metrics() -> list[Metric]:
    others = (performance_bounds, shuffle_exchange, path_protection, ip_availability, reliability, link_load)
    return [connectivity.METRIC, *survivability.METRICS, *(module.METRIC for module in others)]


@hookimpl
def cutproof_state_measures() -> list[StateMeasure]:
    return state_measures.MEASURES
