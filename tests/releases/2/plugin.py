"""A plugin as release 2 allowed it. Its names are ones that later built-ins have too."""

import cutproof


class Floor(cutproof.Parameters):
    floor: float


def heavy_links(network, settings):
    rebuilt = [cutproof.Demand(demand.source, demand.target, demand.volume) for demand in network.demands]
    areas = {link.attributes["Area"] for link in network.links if not link.added and link.weight >= settings.floor}
    return cutproof.MetricResult({"areas": len(areas), "same_demands": int(tuple(rebuilt) == network.demands)})


def one_upgrade(problem, settings):
    return cutproof.Design(
        "feasible", changes=cutproof.Changes(upgrades=[cutproof.Upgrade("k4", cutproof.Module(100, 3), 2)])
    )


@cutproof.hookimpl
def cutproof_metrics():
    return [cutproof.Metric("service_availability", heavy_links, Floor)]


@cutproof.hookimpl
def cutproof_design_methods():
    return [cutproof.DesignMethod("fibre_paths", one_upgrade, new_links_by_default=False)]
