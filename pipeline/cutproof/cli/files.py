"""The commands that look at files and write them: check, init and convert."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.errors import InputError

if TYPE_CHECKING:
    from cutproof.scenario.plan import Plan

_NEVER_COMPARED = "--shared-routes off has no effect, as this command compares routes only when it is asked to."


def _plan(context: typer.Context) -> "Plan":
    plan = o.network_plan(context)
    if context.params["shared_routes"] == "off":
        plan.files.warnings.append(_NEVER_COMPARED)
    return plan


@o.reads_network
def check(
    context: typer.Context, network: Annotated[str, Argument(metavar="FILE", help="A scenario or a network.")]
) -> None:
    """Validate a scenario without computing, or show how a network file is read."""
    from cutproof.scenario.document import is_scenario

    with o.refusing():
        if is_scenario(network):
            _check_scenario(context, network)
        else:
            _check_network(context, network)


def _check_network(context: typer.Context, name: str) -> None:
    from cutproof.scenario.description import describe

    plan = _plan(context)
    lines = [*plan.files.explanations, *describe(plan.network), *(f"doubt: {note}" for note in plan.warnings)]
    o.tell(context, lines[0], [], lines[1:])


def _check_scenario(context: typer.Context, name: str) -> None:
    from cutproof.api.running import open_scenario
    from cutproof.plugin.registry import Registry
    from cutproof.scenario.plan import RefusedStep, make_plan
    from cutproof.scenario.validation import validate_scenario
    from cutproof.study.cases import Study

    if len(o.network_section(context)) > 1:
        raise InputError("a scenario says itself how to read its files", name, "Put the options under `network:`.")
    document, files = open_scenario(name)
    registry = Registry(context.params["plugins"] or ())
    if context.params["shared_routes"] == "off":
        o.warn(context, [_NEVER_COMPARED])
    if validate_scenario(document).sweep is not None:
        return o.tell(
            context, f"{name} is valid: a study of {Study(document, files, registry).size:,} cases.", registry.broken
        )
    plan = make_plan(document, files, registry)
    for step_id, step in [*plan.metrics.items(), *plan.designs.items()]:
        if isinstance(step, RefusedStep):
            raise InputError(f"{step_id} cannot run: {step.error}", name)
    counts = {
        "nodes": plan.network.nodes,
        "links": plan.network.links,
        "metrics": plan.metrics,
        "designs": plan.designs,
    }
    return o.tell(
        context,
        f"{name} is valid: {', '.join(f'{len(counts[key])} {key}' for key in counts)}.",
        plan.warnings,
        plan.files.explanations,
    )


@o.reads_network
def convert(
    context: typer.Context,
    network: o.NetworkName,
    target: Annotated[
        Path, Argument(metavar="OUT", help="A .graphml, .gml, .json, .csv, .xlsx, .geojson, .kml or .kmz file.")
    ],
    to: Annotated[str | None, Option(metavar="NAME", help="The format to write, if not that of the extension.")] = None,
) -> None:
    """Write a network in another format."""
    from cutproof.output.networks import save_network

    with o.refusing():
        plan = _plan(context)
        losses = save_network(plan.network, target, to, plan.registry, plan.files.paths)
    o.tell(
        context,
        f"Wrote {target}: {len(plan.network.nodes)} nodes, {len(plan.network.links)} links.",
        plan.warnings + losses,
    )


@o.reads_network
def init(
    context: typer.Context,
    network: o.NetworkName,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="Where to write it; - for stdout.")] = Path(
        "scenario.yaml"
    ),
) -> None:
    """Write a commented starter scenario for a network."""
    from cutproof.output.atomic import write_files
    from cutproof.scenario.starter import starter

    def moved(value: Any) -> Any:
        """Return a setting with its files' paths made relative to the scenario that is written."""
        if isinstance(value, list):
            return list(map(moved, value))
        if isinstance(value, dict):
            return value | {key: moved(value[key]) for key in value.keys() & {"file", "counters", "known"}}
        stays = Path(value).is_absolute() or not Path(value).is_file()
        return value if stays else Path(os.path.relpath(value, out.parent)).as_posix()

    with o.refusing():
        if out.exists():
            raise InputError("this file exists, and is not overwritten", str(out), "Choose another name with --out.")
        plan = _plan(context)
        section = o.network_section(context)
        for key in ("file", "nodes", "links", "demands", "risk_groups", "hazards", "fibre"):
            if key in section:
                section[key] = moved(section[key])
        text = starter(plan.network, section)
        if str(out) == "-":
            o.warn(context, plan.warnings)
            return print(text, end="")
        write_files([(out, text.encode())])
    return o.tell(context, f"Wrote {out}. Run it with: cutproof run {out} --out results", plan.warnings)
