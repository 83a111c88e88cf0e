"""The commands that compute nothing."""

import json as json_module
import os
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.errors import InputError, unknown


def _tell(context: typer.Context, message: str, warnings: list[str]) -> None:
    from cutproof.presentation.text import visible

    if not (context.obj or context.params.get("quiet")):
        for warning in warnings:
            o.say(f"warning: {warning}")
        print(visible(message))


def check(
    context: typer.Context,
    scenario: Annotated[Path, Argument(help="A scenario file.")],
    plugins: o.Plugins = None,
    quiet: o.Quiet = False,
) -> None:
    """Validate a scenario and its files without computing."""
    from cutproof.api.running import open_scenario
    from cutproof.plugin.registry import Registry
    from cutproof.scenario.plan import RefusedStep, make_plan
    from cutproof.scenario.validation import validate_scenario
    from cutproof.study.cases import Study

    with o.refusing():
        (document, files), registry = open_scenario(scenario), Registry(plugins or ())
        if validate_scenario(document).sweep is not None:
            study = Study(document, files, registry)
            return _tell(context, f"{scenario} is valid: a study of {study.size:,} cases.", registry.broken)
        plan = make_plan(document, files, registry)
        for name, step in [*plan.metrics.items(), *plan.designs.items()]:
            if isinstance(step, RefusedStep):
                raise InputError(f"{name} cannot run: {step.error}", str(scenario))
    counts = {
        "nodes": plan.network.nodes,
        "links": plan.network.links,
        "metrics": plan.metrics,
        "designs": plan.designs,
    }
    return _tell(
        context, f"{scenario} is valid: {', '.join(f'{len(counts[key])} {key}' for key in counts)}.", plan.warnings
    )


def convert(
    context: typer.Context,
    network: o.NetworkName,
    target: Annotated[Path, Argument(metavar="OUT", help="A .graphml, .gml, .json, .csv, .xlsx or .geojson file.")],
    to: Annotated[str | None, Option(metavar="NAME", help="The format to write, if not that of the extension.")] = None,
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
    """Write a network in another format."""
    from cutproof.output.networks import save_network

    with o.refusing():
        plan = o.network_plan(context)
        losses = save_network(plan.network, target, to, plan.registry, plan.files.paths)
    _tell(
        context,
        f"Wrote {target}: {len(plan.network.nodes)} nodes, {len(plan.network.links)} links.",
        plan.warnings + losses,
    )


def init(
    context: typer.Context,
    network: o.NetworkName,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="Where to write it; - for stdout.")] = Path(
        "scenario.yaml"
    ),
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
    """Write a commented starter scenario for a network."""
    from cutproof.output.atomic import write_files
    from cutproof.scenario.starter import starter

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return value | {"file": moved(value["file"])}
        stays = Path(value).is_absolute() or not Path(value).is_file()
        return value if stays else Path(os.path.relpath(value, out.parent)).as_posix()

    with o.refusing():
        if out.exists():
            raise InputError("this file exists, and is not overwritten", str(out), "Choose another name with --out.")
        plan, section = o.network_plan(context), o.network_section(context)
        text = starter(
            plan.network,
            section | {key: moved(section[key]) for key in ("file", "nodes", "links", "demands") if key in section},
        )
        if str(out) == "-":
            return print(text, end="")
        write_files([(out, text.encode())])
    return _tell(context, f"Wrote {out}. Run it with: cutproof run {out} --out results", plan.warnings)


def report(
    context: typer.Context,
    result: Annotated[Path, Argument(help="A result.json, or its folder.")],
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="FILE", help="By default, report.html beside it.")
    ] = None,
    quiet: o.Quiet = False,
) -> None:
    """Rebuild the HTML report from a result."""
    from cutproof.output.atomic import write_files
    from cutproof.report.page import render
    from cutproof.running.result import load_result

    with o.refusing():
        page, problems = render(load_result(result))
        folder = out if out and out.is_dir() else result if result.is_dir() else result.parent
        target = out if out and not out.is_dir() else folder / "report.html"
        write_files([(target, page.encode())], [result / "result.json" if result.is_dir() else result])
    _tell(context, f"Wrote {target}", problems)


def diff(
    old: Annotated[Path, Argument(metavar="A", help="The earlier result.json, or its folder.")],
    new: Annotated[Path, Argument(metavar="B", help="The later one.")],
    json: Annotated[bool, Option("--json", help="Print the changes as JSON.")] = False,
) -> None:
    """Show what changed between two results."""
    from cutproof.cli.terminal import console, print_table
    from cutproof.running.diff import differences
    from cutproof.running.result import load_result

    with o.refusing():
        rows = differences(load_result(old), load_result(new))
    if json:
        print(json_module.dumps(rows, indent=1))
    elif rows:
        print_table(console(), rows)
    else:
        print("No differences, timings aside.")


def plugins(
    name: Annotated[str | None, Argument(help="Show this one's parameters.")] = None,
    plugins: o.Plugins = None,
) -> None:
    """List what is installed, or show one plugin's parameters."""
    from cutproof.cli.catalogue import print_catalogue, print_entry
    from cutproof.plugin.registry import KINDS, Registry

    with o.refusing():
        registry = Registry(plugins or ())
        for problem in registry.broken:
            o.say(f"warning: {problem}")
        if name is None:
            return print_catalogue(registry)
        if not (kinds := [kind for kind in KINDS if name in getattr(registry, kind)]):
            raise unknown("plugin", name, [known for kind in KINDS for known in getattr(registry, kind)])
        return print_entry(registry, kinds, name)


def schema(
    kind: Annotated[str, Argument(metavar="[scenario|result]", help="Which file's schema.")] = "scenario",
    plugins: o.Plugins = None,
) -> None:
    """Print the JSON Schema of scenario files, installed plugins included, or of results."""
    from cutproof.plugin.registry import Registry
    from cutproof.running.result_schema import ResultModel
    from cutproof.scenario.schema import scenario_schema

    with o.refusing():
        if kind not in ("scenario", "result"):
            raise unknown("schema", kind, ("scenario", "result"))
        found = ResultModel.model_json_schema() if kind == "result" else scenario_schema(Registry(plugins or ()))
    print(json_module.dumps(found, indent=1))


def examples(
    context: typer.Context,
    name: Annotated[str | None, Argument(help="Print this example.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="DIR", help="Copy it, or all of them, here.")] = None,
) -> None:
    """List the example scenarios, print one, or copy them to a folder."""
    from cutproof.cli.terminal import console, print_table
    from cutproof.output.atomic import write_files

    package = Path(__file__).resolve().parents[1]
    # A wheel carries the folder inside the package; a checkout has it at the top.
    folder = next(path for path in (package / "scenarios", package.parents[1] / "scenarios") if path.is_dir())
    known = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.yaml"))}
    with o.refusing():
        if name is not None and (name := name.removesuffix(".yaml")) not in known:
            raise unknown("example", name, known)
        if out:
            files = [(out / f"{key}.yaml", text.encode()) for key, text in known.items() if name in (None, key)]
            for path, content in files:
                if path.is_file() and path.read_bytes() != content:
                    raise InputError("this file exists, and is not overwritten", str(path), "Choose another folder.")
            write_files(files)
            _tell(context, f"Wrote {len(files)} scenario{'s' * (len(files) > 1)} to {out}", [])
        elif name:
            print(known[name], end="")
        else:
            print_table(
                console(),
                [{"example": key, "shows": text.partition("\n")[0].lstrip("# ")} for key, text in known.items()],
            )
            print("\nCopy them with `cutproof examples --out DIR`, then `cutproof run DIR/NAME.yaml`.")


COMMANDS = (check, init, convert, report, diff, plugins, schema, examples)
