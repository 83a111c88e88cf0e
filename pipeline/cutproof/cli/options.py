"""Options that several commands share, and how every command ends."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cutproof.errors import InputError

if TYPE_CHECKING:
    from cutproof.scenario.plan import Plan

NetworkName = Annotated[str, Argument(metavar="NETWORK", help="A network file, or topohub:KEY.")]
Json = Annotated[bool, Option("--json", help="Print the result alone, as JSON.")]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Write result.json, tables, networks and report.html here.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only errors, and the JSON if asked for.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", metavar="FILE", help="Load a plugin from a Python file.")]
Format = Annotated[str | None, Option("--format", metavar="NAME", help="The network file's format, if not detected.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The text encoding, if not detected.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark in tables: . or ,")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook sheet that holds the links.")]
Columns = Annotated[list[str] | None, Option("--column", metavar="FIELD=HEADER", help="The header that holds a field.")]
Directions = Annotated[str | None, Option(metavar="auto|merge|keep", help="Whether A→B and B→A are one link.")]
Nodes = Annotated[str | None, Option(metavar="FILE", help="A nodes table to go with a links table.")]
Demands = Annotated[str | None, Option(metavar="FILE|uniform", help="Demands, in place of the network's own.")]


def network_section(context: typer.Context) -> dict[str, Any]:
    """A scenario's `network:` section, from the reading options of the running command."""
    given = context.params
    keys = ("format", "encoding", "decimal", "sheet", "both_directions", "demands")
    section = {key: given[key] for key in keys if given.get(key) is not None}
    if pairs := [text.partition("=") for text in given.get("columns") or ()]:
        if not all(sign for _, sign, _ in pairs):
            raise InputError("--column takes FIELD=HEADER", fix='For instance: --column "source=Site 1"')
        section["columns"] = {name.strip(): header for name, _, header in pairs}
    if given.get("nodes"):
        links = {"file": given["network"], "sheet": section.pop("sheet")} if "sheet" in section else given["network"]
        return section | {"nodes": given["nodes"], "links": links}
    return {"file": given["network"]} | section


def network_plan(context: typer.Context) -> Plan:
    """The running command's network and plugins, read and checked, with no steps."""
    from cutproof.plugin.registry import Registry
    from cutproof.reading.files import Files
    from cutproof.scenario.document import CommandLine
    from cutproof.scenario.plan import make_plan

    scenario = CommandLine({"network": network_section(context)})
    return make_plan(scenario, Files(), Registry(context.params["plugins"] or ()))


def say(message: str) -> None:
    from cutproof.presentation.text import visible

    print(visible(message), file=sys.stderr)


@contextmanager
def refusing() -> Iterator[None]:
    """Bad input ends the command with one message and exit status 2."""
    try:
        yield
    except InputError as error:
        say(f"error: {error}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(130) from None
