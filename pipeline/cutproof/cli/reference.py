"""The commands that say what is installed: plugins, schema and examples."""

import json as json_module
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.cli.flags import repeated_flags
from cutproof.errors import InputError, unknown


def plugins(
    name: Annotated[str | None, Argument(help="Show this one's parameters.")] = None,
    plugins: o.Plugins = None,
) -> None:
    """List what is installed, or show one plugin's parameters."""
    from cutproof.cli.catalogue import print_catalogue, print_entry
    from cutproof.plugin.registry import KINDS, Registry

    with o.refusing():
        registry = Registry(plugins or ())
        for problem in (*registry.broken, *registry.notes):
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
        if kind == "result" and plugins:
            o.say("warning: --plugin has no effect, as a result's schema is the same with any plugins.")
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
    from cutproof.presentation.text import counted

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
            o.tell(context, f"Wrote {counted(len(files), 'scenario')} to {out}", repeated_flags(context))
        elif name:
            print(known[name], end="")
        else:
            print_table(
                console(),
                [{"example": key, "shows": text.partition("\n")[0].lstrip("# ")} for key, text in known.items()],
            )
            print("\nCopy them with `cutproof examples --out DIR`, then `cutproof run DIR/NAME.yaml`.")
