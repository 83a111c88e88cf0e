"""A plugin as release 1 allowed it. Its names are ones that later built-ins have too."""

import cutproof


class North(cutproof.Parameters):
    north_of: float


class Degree(cutproof.Parameters):
    links: int


class Lavish(cutproof.Parameters):
    removable: bool = False


def northern(network, settings):
    return cutproof.MetricResult({"nodes": sum(node.lat > settings.north_of for node in network.nodes)})


def degree(network, settings):
    for node, count in network.to_networkx().degree:
        if count < settings.links:
            yield cutproof.Cut([[node]], settings.links)


def first_two(problem, settings):
    return cutproof.Design("feasible", [0, 1], lower_bound=0, reasons={0: "it is first"})


def read_chain(file, builder):
    names = file.text.split()
    for i in range(1, len(names)):
        builder.add_link(names[i - 1], names[i], {}, file.name)


def write_fields(network, lost):
    links = [cutproof.Link(**cutproof.stated(link)) for link in network.links]
    return {"": " ".join(link.id for link in links).encode()}


@cutproof.hookimpl
def cutproof_metrics():
    return [cutproof.Metric("regional_survivability", northern, North)]


@cutproof.hookimpl
def cutproof_requirements():
    return [cutproof.Requirement("reliability", degree, Degree)]


@cutproof.hookimpl
def cutproof_design_methods():
    return [cutproof.DesignMethod("capacity", first_two, Lavish)]


@cutproof.hookimpl
def cutproof_formats():
    return [cutproof.Format("chain", read_chain, extensions=(".kml", ".dot"), write=write_fields)]
