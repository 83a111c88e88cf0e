"""How the commands that compute run their scenario and end."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from cutproof.cli import options as o

if TYPE_CHECKING:
    from cutproof.running.result import Result
    from cutproof.scenario.plan import Plan


def finish(context: typer.Context, work: Callable[[], "Result"], out: Path | None, tables: bool = False) -> None:
    """Do the work, print its result, and end the command with the exit status that the result calls for."""
    from cutproof.cli import terminal
    from cutproof.output.folder import UnsavedResult

    quiet = bool(context.params["quiet"] or context.obj)
    unsaved = None
    with o.refusing(), terminal.showing_progress(quiet):
        try:
            result = work()
        except UnsavedResult as error:
            result = error.result
            unsaved = error
    if not quiet:
        for warning in result["warnings"]:
            o.say(f"warning: {warning}")
    if context.params["json"]:
        sys.stdout.write(result.to_json())
    elif not quiet:
        terminal.print_result(result, tables)
    if quiet or context.params["json"]:
        # The printed result would have said why the command fails.
        for problem in terminal.problems(result):
            o.say(f"error: {problem}")
    if unsaved:
        o.say(f"error: {unsaved} The previous result is unchanged.")
    elif out and not quiet:
        o.say(f"Wrote {out / 'result.json'} and {out / 'report.html'}")
    raise typer.Exit(0 if result.ok and not unsaved else 1)


def run_typed(context: typer.Context, steps: Callable[["Plan"], dict[str, Any]], *, tables: bool = False) -> None:
    """Run the scenario that `steps` writes for a plan that has the command's network and plugins.

    Drawn routes give risk groups unless --shared-routes says otherwise. With `tables`, the metrics'
    tables are printed too.
    """

    def work() -> "Result":
        from cutproof.api.running import run_plan
        from cutproof.model.risks.layering import with_routes_compared
        from cutproof.scenario.document import CommandLine
        from cutproof.scenario.model import SharedRoutes
        from cutproof.scenario.plan import make_plan

        bare = o.network_plan(context)
        section = o.network_section(context)
        network = bare.network
        drawn = bare.network.fibre or bare.network
        has_routes = any(link.route for link in drawn.links)
        if context.params["shared_routes"] == "off" and not has_routes:
            bare.files.warnings.append("--shared-routes off has no effect, as no route is drawn.")
        if context.params["shared_routes"] is None and has_routes:
            section["shared_routes"] = SharedRoutes().model_dump()
            if any(group.shared_length for group in drawn.risk_groups):  # Someone has reviewed these.
                rule = None if network.fibre else tuple(section["shared_routes"].values())
                network = replace(network, shared_routes=rule)
            else:
                network = with_routes_compared(network, **section["shared_routes"])
        scenario = CommandLine({"network": section} | steps(replace(bare, network=network)))
        return run_plan(make_plan(scenario, bare.files, bare.registry, network=network), out)

    out = None if context.params["out"] is None else Path(context.params["out"])
    finish(context, work, out, tables)
