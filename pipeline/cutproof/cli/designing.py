"""The design command, which writes a scenario from its flags."""

from typing import Annotated, Any

import typer
from typer import Option

from cutproof.cli import options as o
from cutproof.cli.finishing import run_typed
from cutproof.errors import InputError

_CAPACITY_FLAGS = (
    "modules",
    "growth",
    "max_utilisation",
    "routing",
    "failures",
    "trust_estimate",
    "years",
    "growth_per_year",
    "discount_rate",
    "budget_per_year",
    "max_delay_ms",
    "service_availability",
)
_TRAFFIC_METHODS = ("capacity", "igp_weights")


@o.reads_network
def design(
    context: typer.Context,
    network: o.NetworkName,
    edge_connectivity: Annotated[int | None, Option(metavar="N", help="Link-disjoint paths between all nodes.")] = None,
    node_connectivity: Annotated[int | None, Option(metavar="N", help="Node-disjoint paths between all nodes.")] = None,
    link_survivability: Annotated[
        str | None, Option(metavar="SHARE", help="Demand kept through k link failures.")
    ] = None,
    node_survivability: Annotated[str | None, Option(metavar="SHARE", help="The same for nodes.")] = None,
    risk_group_survivability: Annotated[str | None, Option(metavar="SHARE", help="The same for risk groups.")] = None,
    k: o.K = 1,
    availability: Annotated[
        str | None,
        Option(metavar="SHARE", help="The time that all nodes are connected."),
    ] = None,
    regional_survivability: Annotated[
        str | None, Option(metavar="SHARE", help="Demand kept through a disaster.")
    ] = None,
    radius: Annotated[float | None, Option(metavar="KM", help="That disaster's radius.")] = None,
    removable: Annotated[list[str] | None, Option(metavar="LINK|all", help="A link that may be given up.")] = None,
    modules: Annotated[
        list[str] | None, Option("--module", metavar="CAPACITY:COST", help="Plan capacity with this, such as 100G:10.")
    ] = None,
    growth: o.Growth = None,
    years: Annotated[int | None, Option(metavar="N", help="Plan capacity for so many years together.")] = None,
    growth_per_year: Annotated[str | None, Option(metavar="FACTOR", help="Such as 1.3 or +30%.")] = None,
    discount_rate: Annotated[str | None, Option(metavar="SHARE", help="For each year that a purchase waits.")] = None,
    budget_per_year: Annotated[float | None, Option(metavar="SUM", help="The most to spend in a year.")] = None,
    service_availability: Annotated[
        str | None, Option(metavar="SHARE", help="Plan capacity so that each demand is served this long.")
    ] = None,
    max_delay_ms: Annotated[float | None, Option(metavar="MS", help="A slower demand is not served.")] = None,
    max_utilisation: Annotated[str | None, Option(metavar="SHARE", help="Plan capacity to this ceiling.")] = None,
    routing: o.Routing = None,
    failures: Annotated[
        str | None,
        Option(metavar="KINDS", help="What a capacity plan survives: link,node,risk_group,lag_member or none."),
    ] = None,
    trust_estimate: Annotated[
        bool, Option("--trust-estimate", help="Plan for the estimate from the counters alone.")
    ] = False,
    fibre_paths: Annotated[
        bool, Option("--fibre-paths", help="Choose the links' fibre paths, so that no one cut splits the network.")
    ] = False,
    channels: Annotated[int | None, Option(metavar="N", help="The most links on one span.")] = None,
    max_changes: Annotated[int | None, Option(metavar="N", help="The most paths or weights to change.")] = None,
    maximise: Annotated[str | None, Option(metavar="NAME", help="What a budget raises, such as reliability.")] = None,
    cost_unit: Annotated[str | None, Option(metavar="TEXT", help="What the costs are in.")] = None,
    budget: Annotated[
        float | None,
        Option(metavar="SUM", help="Buy the best link survivability for this; with --module, the most growth."),
    ] = None,
    frontier: Annotated[
        bool, Option("--frontier", help="List cost against link survivability; with --module, against nines.")
    ] = False,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAME", help="By default ilp, cost, degree and random.")
    ] = None,
    candidates: Annotated[
        str | None, Option(metavar="FILE", help="A table of the links on offer, or `planned`.")
    ] = None,
    fixed_cost: Annotated[float | None, Option(metavar="SUM", help="The cost of any new link; by default 0.")] = None,
    cost_per_km: Annotated[float | None, Option(metavar="SUM", help="Added for its length; by default 1.")] = None,
    max_length: Annotated[float | None, Option(metavar="KM", help="The longest new link or fibre path.")] = None,
    max_degree: Annotated[int | None, Option(metavar="N", help="The most links at a node.")] = None,
    solver: Annotated[str | None, Option(metavar="NAME", help="For ilp: cbc, highs, or another of PuLP's.")] = None,
    export: Annotated[str | None, Option(metavar="lp|mps", help="Write the ILP to the --out folder.")] = None,
    time_limit: o.TimeLimit = None,
    seed: Annotated[int, Option(help="For the random choices of heuristics.")] = 0,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Find the cheapest new links, or the cheapest capacity, that meets a requirement."""
    from cutproof.scenario.starter import structure_metrics

    given = {key: value for key, value in context.params.items() if value not in (None, (), []) and value is not False}
    with o.refusing():
        designs = _designs(given)
    depth = max(k, min(max(edge_connectivity or 0, node_connectivity or 0) - 1, 2))

    def steps(found: Any) -> dict[str, Any]:
        metrics = [*_goal_metrics(given, designs), *structure_metrics(found, depth, time_limit)]
        return {"seed": seed, "cost_unit": cost_unit, "metrics": metrics, "designs": designs}

    run_typed(context, steps)


def _picked(given: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: given[key] for key in keys if key in given}


def _plans_capacity(given: dict[str, Any]) -> bool:
    methods = [name.removeprefix("cutproof:") for name in given.get("methods", ())]
    return "capacity" in methods if methods else not given.keys().isdisjoint(_CAPACITY_FLAGS)


def _requirements(given: dict[str, Any]) -> dict[str, Any]:
    require = _picked(given, "edge_connectivity", "node_connectivity")
    for key, share in _picked(given, "link_survivability", "node_survivability", "risk_group_survivability").items():
        require[key] = {"k": given["k"], "at_least": share}
    if "availability" in given:
        require["cutproof:reliability"] = {"at_least": given["availability"]}
    if ("regional_survivability" in given) != ("radius" in given):
        raise InputError("--regional-survivability and --radius go together", fix="Give both.")
    if "radius" in given:
        require["cutproof:regional_survivability"] = {
            "radius": given["radius"],
            "at_least": given["regional_survivability"],
        }
    return require


def _failure_kinds(given: dict[str, Any]) -> dict[str, Any]:
    if "failures" not in given:
        return {"failures": ["link", "risk_group"]} if "fibre" in given else {}
    return {"failures": [kind.strip() for kind in given["failures"].split(",") if kind.strip() not in ("", "none")]}


def _designs(given: dict[str, Any]) -> list[dict[str, Any]]:
    if given.keys() & {"fibre_paths", "channels"} or "fibre_paths" in given.get("methods", ()):
        limits = _picked(given, "channels", "max_changes", "max_length", "solver", "time_limit", *_CAPACITY_FLAGS)
        return [{"use": "cutproof:fibre_paths", "require": _requirements(given), **limits}]
    shared = {"require": _requirements(given)} | _picked(
        given, "budget", "frontier", "candidates", "max_degree", "time_limit"
    )
    if climbing := ("budget" in given or "frontier" in given) and not _plans_capacity(given):
        goal = given.get("maximise", "link_survivability")
        shared["maximise"] = {
            goal: {"k": given["k"]}
            if goal.endswith(("link_survivability", "node_survivability", "group_survivability"))
            else {}
        }
    elif "maximise" in given:
        raise InputError("--maximise needs --budget or --frontier, and no capacity plan")
    if "removable" in given:
        shared["removable"] = "all" if "all" in given["removable"] else list(given["removable"])
    if prices := _picked(given, "fixed_cost", "cost_per_km", "max_length"):
        if "candidates" in given:
            raise InputError("a --candidates table has its own prices and spans", fix="Drop it, or the pricing flags.")
        shared["candidates"] = prices
    if "export" in given and "out" not in given:
        raise InputError("--export writes to the output folder", fix="Add --out DIR.")
    capacity = {key.removeprefix("service_"): value for key, value in _picked(given, *_CAPACITY_FLAGS).items()}
    capacity |= _failure_kinds(given) if "failures" in given or (capacity and "availability" not in capacity) else {}
    if not (shared["require"] or climbing or capacity or "methods" in given):
        fix = "For instance: --edge-connectivity 2, --availability 99.999%, --module 100G:10 or --budget 500."
        raise InputError("say what the design must achieve", fix=fix)
    if capacity:
        usual = ["cutproof:capacity"]
        shared |= capacity | ({"candidates": "all"} if shared["require"] and "candidates" not in shared else {})
    else:
        alone = climbing or given.keys() & {"availability", "radius", "removable"}
        usual = ["ilp"] if alone else ["ilp", "cost", "degree", "random"]
    shared |= _picked(given, "max_changes")
    own = {"ilp": _picked(given, "solver", "export"), "cutproof:capacity": _picked(given, "solver")}
    return [{"use": name, **shared, **own.get(name, {})} for name in given.get("methods", usual)]


def _goal_metrics(given: dict[str, Any], designs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The metrics that show, before and after, what the design is for."""
    metrics: list[dict[str, Any]] = []
    if any(step["use"].removeprefix("cutproof:") in _TRAFFIC_METHODS for step in designs):
        kinds = {"failures": [] if "igp_weights" in given.get("methods", ()) else ["link"]} | _failure_kinds(given)
        metrics.append({"use": "link_load", **kinds, **_picked(given, "routing", "time_limit")})
    if _plans_capacity(given) and given.keys() & {"service_availability", "frontier"}:
        level = _picked(given, "max_utilisation", "max_delay_ms", "routing", "time_limit")
        metrics.append({"use": "cutproof:service_availability", **level, "target": given.get("service_availability")})
    if "availability" in given or given.get("maximise") == "reliability":
        metrics.append({"use": "reliability", **_picked(given, "time_limit")})
    if "radius" in given:
        metrics.append({"use": "cutproof:regional_survivability", "radius": given["radius"]})
    return metrics
