"""The commands that measure: run, analyze, whatif and route."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.cli.finishing import finish, run_typed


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
    finish(
        context,
        lambda: run_document(document, files, list(plugins or ()), out=out, jobs=jobs, scheduler=scheduler),
        out,
    )


@o.reads_network
def analyze(
    context: typer.Context,
    network: o.NetworkName,
    k: o.K = 2,
    radius: Annotated[float | None, Option(metavar="KM", help="Also find the worst disaster of this radius.")] = None,
    routing: o.Routing = None,
    time_limit: o.TimeLimit = None,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Audit a network: its weak points, and its availability and load where it has the data."""
    from cutproof.scenario.starter import audit_metrics

    disaster = [] if radius is None else [{"use": "cutproof:regional_survivability", "radius": radius}]
    run_typed(context, lambda found: {"metrics": [*audit_metrics(found, k, time_limit, routing), *disaster]})


@o.reads_network
def whatif(
    context: typer.Context,
    network: o.NetworkName,
    fail: o.Fail = None,
    add: Annotated[list[str] | None, Option(metavar="A,B[,CAPACITY]", help="A new link.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="LINK.FIELD=VALUE", help="A link's new value.")
    ] = None,
    growth: o.Growth = None,
    routing: o.Routing = None,
    time_limit: o.TimeLimit = None,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Try a change: what is lost, what fills, what moves, and what the next failure would then do.

    The exit status is 1 if traffic is lost or a link overfills.
    """
    with o.refusing():
        changes = o.pairs(settings, "--set", "LINK.FIELD=VALUE", "L1.weight=50")
    rows = [{"link": name.rpartition(".")[0], name.rpartition(".")[2]: value} for name, value in changes]
    step: dict[str, Any] = {"use": "cutproof:whatif", "fail": fail or [], "add": add or [], "set": rows}
    step |= {
        key: value
        for key, value in (("growth", growth), ("routing", routing), ("time_limit", time_limit))
        if value is not None
    }
    checks = [{"metric": "whatif", "value": name, "at_most": 0} for name in ("newly_lost", "overfull_links")]
    run_typed(context, lambda _: {"metrics": [step], "checks": checks}, tables=True)


@o.reads_network
def route(
    context: typer.Context,
    network: o.NetworkName,
    source: Annotated[str, Argument(metavar="A", help="Where the traffic starts.")],
    target: Annotated[str, Argument(metavar="B", help="Where it ends.")],
    fail: o.Fail = None,
    routing: o.Routing = None,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Show the paths that traffic takes between two sites, and the best disjoint pair."""
    step = {
        "use": "cutproof:paths",
        "source": source,
        "target": target,
        "fail": fail or [],
        "routing": routing or "igp",
    }
    run_typed(context, lambda _: {"metrics": [step]}, tables=True)
