"""The commands that measure: run, analyze, whatif and route."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.cli.finishing import finish, run_typed
from cutproof.cli.flags import Flags, repeated_flags

if TYPE_CHECKING:
    from cutproof.scenario.plan import Plan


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
    files.warnings += repeated_flags(context)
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
    k: Annotated[
        int, Option("--k", "-k", min=1, max=200, help="How many elements fail at once, for the survivabilities.")
    ] = 2,
    radius: Annotated[float | None, Option(metavar="KM", help="Also find the worst disaster of this radius.")] = None,
    routing: o.Routing = None,
    time_limit: o.TimeLimit = None,
    json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Audit a network: its weak points, and its availability and load where it has the data."""
    from cutproof.scenario.starter import audit_metrics

    def steps(plan: "Plan") -> dict[str, Any]:
        metrics = audit_metrics(plan.network, k, time_limit, routing)
        if radius is not None:
            metrics.append({"use": "cutproof:regional_survivability", **Flags(context).take("radius", "time_limit")})
        if routing is not None and not any("routing" in metric for metric in metrics):
            plan.files.warnings.append(
                "--routing has no effect, as no load is worked out. That needs demands, capacities and weights above 0."
            )
        return {"metrics": metrics}

    run_typed(context, steps)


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
    rows = []
    for name, value in changes:
        link, _, field = name.rpartition(".")
        rows.append({"link": link, field: value})
    step: dict[str, Any] = {"use": "cutproof:whatif", "fail": fail or [], "add": add or [], "set": rows}
    step |= Flags(context).take("growth", "routing", "time_limit")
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
        **Flags(context).take("routing"),
    }
    run_typed(context, lambda _: {"metrics": [step]}, tables=True)
