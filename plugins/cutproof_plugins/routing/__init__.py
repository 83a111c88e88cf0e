"""Routing models, and the estimator that traces counters back through them."""

from cutproof import Estimator, RoutingModel, hookimpl
from cutproof_plugins.routing.counted import TOMOGRAVITY
from cutproof_plugins.routing.models import IGP, OPTIMAL


@hookimpl
def cutproof_routing_models() -> list[RoutingModel]:
    return [IGP, OPTIMAL]


@hookimpl
def cutproof_estimators() -> list[Estimator]:
    return [TOMOGRAVITY]
