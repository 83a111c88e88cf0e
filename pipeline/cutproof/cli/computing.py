"""The commands that compute: run, analyze and design."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.errors import InputError

if TYPE_CHECKING:
    from cutproof.running.result import Result

K = Annotated[int, Option("--k", "-k", min=1, max=200, help="How many elements fail at once.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each step.")]


def _finish(context: typer.Context, work: Callable[[], "Result"], out: Path | None) -> None:
    from cutproof.cli import terminal
    from cutproof.output.folder import UnsavedResult

    quiet, unsaved = bool(context.params["quiet"] or context.obj), None
    with o.refusing(), terminal.showing_progress(quiet):
        try:
            result = work()
        except UnsavedResult as error:
            result, unsaved = error.result, error
    for warning in () if quiet else result["warnings"]:
        o.say(f"warning: {warning}")
    if context.params["json"]:
        sys.stdout.write(result.to_json())
    elif not quiet:
        terminal.print_result(result)
    for problem in terminal.problems(result) if quiet or context.params["json"] else ():
        o.say(f"error: {problem}")
    if unsaved:
        o.say(f"error: {unsaved} The previous result is unchanged.")
    elif out and not quiet:
        o.say(f"Wrote {out / 'result.json'} and {out / 'report.html'}")
    raise typer.Exit(0 if result.ok and not unsaved else 1)


def run(
    context: typer.Context,
    scenario: Annotated[Path, Argument(help="A scenario file.")],
    json: o.Json = False,
    out: o.Out = None,
    plugins: o.Plugins = None,
    jobs: Annotated[
        int | None, Option("--jobs", "-j", min=1, help="Processes for a study; by default, all cores.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run a study on this Dask scheduler.")] = None,
    quiet: o.Quiet = False,
) -> None:
    """Run a scenario file.

    A study (a scenario with `sweep:`) is saved in --out, by default NAME.study, and resumes from there.
    """
    from cutproof.api.running import open_scenario, run_document

    with o.refusing():
        document, files = open_scenario(scenario)
    if out is None and isinstance(document.data, dict) and document.data.get("sweep") is not None:
        out = Path(f"{scenario.stem}.study")
    _finish(
        context,
        lambda: run_document(document, files, list(plugins or ()), out=out, jobs=jobs, scheduler=scheduler),
        out,
    )


def _run_typed(context: typer.Context, steps: Callable[[Any], dict[str, Any]]) -> None:
    """Run the scenario that `steps` writes for the command's network."""

    def work() -> "Result":
        from cutproof.api.running import run_plan
        from cutproof.scenario.document import CommandLine
        from cutproof.scenario.plan import make_plan

        bare = o.network_plan(context)
        scenario = CommandLine({"network": o.network_section(context)} | steps(bare.network))
        return run_plan(make_plan(scenario, bare.files, bare.registry, network=bare.network), out)

    out = None if context.params["out"] is None else Path(context.params["out"])
    _finish(context, work, out)


def analyze(
    context: typer.Context,
    network: o.NetworkName,
    k: K = 2,
    time_limit: TimeLimit = None,
    json: o.Json = False,
    out: o.Out = None,
    nodes: o.Nodes = None,
    demands: o.Demands = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    both_directions: o.Directions = None,
    plugins: o.Plugins = None,
    quiet: o.Quiet = False,
) -> None:
    """Audit a network: its weak points, and its availability and load where it has the data."""
    from cutproof.scenario.starter import audit_metrics

    _run_typed(context, lambda found: {"metrics": audit_metrics(found, k, time_limit)})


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
    k: K = 1,
    budget: Annotated[float | None, Option(metavar="SUM", help="Buy the best link survivability for this.")] = None,
    frontier: Annotated[bool, Option("--frontier", help="List cost against link survivability.")] = False,
    methods: Annotated[
        list[str] | None, Option("--method", metavar="NAME", help="By default ilp, cost, degree and random.")
    ] = None,
    candidates: Annotated[
        str | None, Option(metavar="FILE", help="A table of the links on offer; by default, all.")
    ] = None,
    fixed_cost: Annotated[float | None, Option(metavar="SUM", help="The cost of any new link; by default 0.")] = None,
    cost_per_km: Annotated[float | None, Option(metavar="SUM", help="Added for its length; by default 1.")] = None,
    max_length: Annotated[float | None, Option(metavar="KM", help="The longest new link.")] = None,
    max_degree: Annotated[int | None, Option(metavar="N", help="The most links at a node.")] = None,
    solver: Annotated[str | None, Option(metavar="NAME", help="For ilp: cbc, highs, or another of PuLP's.")] = None,
    export: Annotated[str | None, Option(metavar="lp|mps", help="Write the ILP to the --out folder.")] = None,
    time_limit: TimeLimit = None,
    seed: Annotated[int, Option(help="For the random choices of heuristics.")] = 0,
    json: o.Json = False,
    out: o.Out = None,
    nodes: o.Nodes = None,
    demands: o.Demands = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    columns: o.Columns = None,
    both_directions: o.Directions = None,
    plugins: o.Plugins = None,
    quiet: o.Quiet = False,
) -> None:
    """Find the cheapest new links that meet a requirement."""
    from cutproof.scenario.starter import structure_metrics

    given = {key: value for key, value in context.params.items() if value is not None and value is not False}
    require: dict[str, Any] = {key: given[key] for key in ("edge_connectivity", "node_connectivity") if key in given}
    require |= {key: {"k": k, "at_least": value} for key, value in given.items() if key.endswith("_survivability")}
    shared: dict[str, Any] = {
        key: given[key] for key in ("budget", "frontier", "candidates", "max_degree", "time_limit") if key in given
    }
    if climbing := budget is not None or frontier:
        shared["maximise"] = {"link_survivability": {"k": k}}
    with o.refusing():
        if not (require or climbing or methods):
            raise InputError(
                "say what the design must achieve", fix="For instance: --edge-connectivity 2, or --budget 500."
            )
        if prices := {key: given[key] for key in ("fixed_cost", "cost_per_km", "max_length") if key in given}:
            if candidates is not None:
                raise InputError(
                    "a --candidates table has its own prices and spans", fix="Drop it, or the pricing flags."
                )
            shared["candidates"] = prices
        if export and out is None:
            raise InputError("--export writes to the output folder", fix="Add --out DIR.")
    designs = [
        {
            "use": name,
            "require": require,
            **shared,
            **{key: given[key] for key in ("solver", "export") if key in given and name == "ilp"},
        }
        for name in methods or (["ilp"] if climbing else ["ilp", "cost", "degree", "random"])
    ]
    depth = max(k, min(max(edge_connectivity or 0, node_connectivity or 0) - 1, 2))
    _run_typed(
        context,
        lambda found: {"seed": seed, "metrics": structure_metrics(found, depth, time_limit), "designs": designs},
    )
