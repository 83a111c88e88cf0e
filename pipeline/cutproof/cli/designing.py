"""The design command, which writes a scenario from its flags."""

from typing import Annotated

import typer
from typer import Option

from cutproof.cli import options as o
from cutproof.cli.finishing import run_typed
from cutproof.cli.flags import Flags

_K_HELP = (
    "How many elements fail at once: for a survivability if one is asked for, "
    "and otherwise for a plan of capacity or weights, which takes 1 or 2."
)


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
    k: Annotated[int, Option("--k", "-k", min=1, max=200, help=_K_HELP)] = 1,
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
        Option(metavar="KINDS", help="What a plan survives: link,node,risk_group,lag_member, a plugin's, or none."),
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
    solver: Annotated[str | None, Option(metavar="NAME", help="cbc, highs, or another of PuLP's.")] = None,
    export: Annotated[str | None, Option(metavar="lp|mps", help="Write the ILP to the --out folder.")] = None,
    time_limit: o.TimeLimit = None,
    seed: Annotated[int, Option(help="For the random choices of heuristics.")] = 0,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Find the cheapest new links, or the cheapest capacity, that meets a requirement."""
    from cutproof.cli.design_steps import DesignSteps

    flags = Flags(context)
    flags.take("network", "json", "out", *o.READING)  # These are for `run_typed`.
    run_typed(context, lambda plan: DesignSteps(flags, plan).scenario())
