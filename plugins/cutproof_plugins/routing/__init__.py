"""Routing models."""

from cutproof import RoutingModel, hookimpl
from cutproof_plugins.routing.models import IGP, OPTIMAL


@hookimpl
def cutproof_routing_models() -> list[RoutingModel]:
    return [IGP, OPTIMAL]
