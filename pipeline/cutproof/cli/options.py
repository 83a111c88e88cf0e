"""Options that several commands share, and how every command ends."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from cutproof.cli.flags import Flags, repeated_flags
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
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each step.")]
Routing = Annotated[str | None, Option(metavar="NAME", help="A routing model: igp, optimal or a plugin's.")]
Fail = Annotated[list[str] | None, Option(metavar="ID|A,B", help="A link, node, risk group or span that is down.")]
Growth = Annotated[str | None, Option(metavar="FACTOR", help="Multiply every demand, as by 1.3 or +30%.")]


def text(metavar: str, purpose: str, *flags: str) -> Any:
    return Annotated[str | None, Option(*flags, metavar=metavar, help=purpose)]


def repeated(metavar: str, purpose: str, *flags: str) -> Any:
    return Annotated[list[str] | None, Option(*flags, metavar=metavar, help=purpose)]


READING = {
    "nodes": text("FILE", "A nodes table, whose columns are added to the network's nodes."),
    "links": text("FILE", "A links table, whose columns are added to the network's links."),
    "fibre": text("FILE", "The fibre map that the links ride, in any network format."),
    "exits": repeated("NAME=A,B", "An end of demands that these nodes serve, such as internet=FRA,AMS.", "--exit"),
    "demands": text("FILE|uniform", "Demands, in place of the network's own."),
    "gravity": text("TOTAL", "Demands by the nodes' users, with this total, such as 2T."),
    "counters": repeated("FILE", "Link counters, in place of demands."),
    "counter_unit": text("UNIT", "Where they state none: bit/s, Mbit/s, octets/s, or octets for running totals."),
    "counter_direction": text("in|out", "Of the counters that name none."),
    "counter_labels": repeated(
        "ROLE=LABEL", "The label that has the device, interface or direction.", "--counter-label"
    ),
    "time_zone": text("ZONE", "Of the counters' times that name none, such as Europe/Lisbon."),
    "dates": text("day_first|month_first", "How to read a counter's date such as 03/02/2026."),
    "tolerance": text("SHARE", "How far a counter may be off. By default 2%."),
    "percentile": text("N", "With 95, each link direction's worst 5% of intervals are set aside."),
    "known_demands": text("FILE", "Demands that were measured, to narrow what the counters allow."),
    "max_demand": text("RATE", "The most that one node sends to another, to the same end."),
    "mirror_demands": Annotated[bool, Option("--mirror-demands", help="Add each demand the other way too.")],
    "risk_groups": text("FILE", "A table of risk groups."),
    "shared_routes": text("KM,KM|off", "Routes this near for this long share a risk. By default 0.2,5."),
    "hazards": repeated("FILE", "A layer of polygons, which become risk groups."),
    "where": repeated("COLUMN=VALUE", "Only the links with this value. By default, those in service."),
    "snap": text("METRES", "How near a drawn line must end to a site. By default 50."),
    "whole_lines": Annotated[bool, Option("--whole-lines", help="Do not split a drawn line at the sites it passes.")],
    "format": text("NAME", "The network file's format, if not detected.", "--format"),
    "encoding": text("NAME", "The text encoding, if not detected."),
    "decimal": text("MARK", "The decimal mark in tables: . or ,"),
    "sheet": text("NAME", "The workbook sheet that holds the links."),
    "columns": repeated("FIELD=HEADER", "The header that holds a field.", "--column"),
    "both_directions": text("auto|merge|keep", "Whether A→B and B→A are one link."),
    "plugins": Plugins,
    "quiet": Quiet,
}
_COUNTER_FLAGS = {
    "counters": "counters",
    "counter_unit": "unit",
    "counter_direction": "direction",
    "counter_labels": "labels",
    "time_zone": "time_zone",
    "dates": "dates",
    "tolerance": "tolerance",
    "percentile": "percentile",
    "known_demands": "known",
    "max_demand": "max_demand",
}
_SWITCHES = ("mirror_demands", "whole_lines", "quiet")


def reads_network(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say how to read its network. It finds them in `context.params`."""

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        command(**{name: value for name, value in given.items() if name not in READING})

    own = inspect.signature(command)
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=False if name in _SWITCHES else None, annotation=kind
        )
        for name, kind in READING.items()
    ]
    with_options.__signature__ = own.replace(parameters=[*own.parameters.values(), *shared])  # type: ignore[attr-defined]
    with_options.__annotations__ = command.__annotations__ | READING
    return with_options


def pairs(texts: list[str] | None, flag: str, shape: str, example: str) -> list[tuple[str, str]]:
    """Return the two sides of each KEY=VALUE."""
    if not all("=" in text for text in texts or ()):
        raise InputError(f"{flag} takes {shape}", fix=f"For instance: {flag} {example}")
    return [(name.strip(), value) for name, _, value in (text.partition("=") for text in texts or ())]


def network_section(context: typer.Context) -> dict[str, Any]:
    """Return a scenario's `network:` section, made from the reading options of the running command."""
    given = context.params
    flags = Flags(context)
    keys = (
        "nodes",
        "links",
        "fibre",
        "snap",
        "format",
        "encoding",
        "decimal",
        "sheet",
        "both_directions",
        "demands",
        "mirror_demands",
        "risk_groups",
    )
    section = flags.take(*keys)
    if len(rivals := [f"--{key}" for key in ("gravity", "demands", "counters") if key in flags]) > 1:
        raise InputError(f"{rivals[0]} and {rivals[1]} both give the demands", fix="Keep one.")
    if "gravity" in flags:
        section["demands"] = {"gravity": given["gravity"]}
    if settings := {key: given[flag] for flag, key in _COUNTER_FLAGS.items() if flag in flags}:
        if not given["counters"]:
            stray = next(flag for flag in _COUNTER_FLAGS if flag in flags)
            raise InputError(f"{flags.spelling(stray)} is a setting of counters", fix="Add --counters FILE.")
        if "labels" in settings:
            settings["labels"] = dict(pairs(settings["labels"], "--counter-label", "ROLE=LABEL", "interface=ifAlias"))
        section["demands"] = settings | {"counters": list(given["counters"])}
    if given["whole_lines"]:
        section["split_lines"] = False
    if given["hazards"]:
        section["hazards"] = list(given["hazards"])
    if given["shared_routes"] not in (None, "off"):
        within, _, length = given["shared_routes"].partition(",")
        section["shared_routes"] = {"within": within} | ({"for_at_least": length} if length else {})
    for field, header in pairs(given["columns"], "--column", "FIELD=HEADER", '"source=Site 1"'):
        if section.setdefault("columns", {}).setdefault(field, header) != header:
            raise InputError(f"--column gives the {field} two headers", fix="Keep one.")
    for column, value in pairs(given["where"], "--where", "COLUMN=VALUE", "provider=Acme"):
        section.setdefault("where", {}).setdefault(column, []).append(value)
    for name, members in pairs(given["exits"], "--exit", "NAME=A,B", "internet=FRA,AMS"):
        section.setdefault("exits", {}).setdefault(name, []).extend(member.strip() for member in members.split(","))
    return {"file": given["network"]} | section


def network_plan(context: typer.Context) -> Plan:
    """Return a plan with no steps, which has the running command's network and plugins, read and checked."""
    from cutproof.plugin.registry import Registry
    from cutproof.reading.files import Files
    from cutproof.scenario.document import CommandLine
    from cutproof.scenario.plan import make_plan

    scenario = CommandLine({"network": network_section(context)})
    plan = make_plan(scenario, Files(), Registry(context.params["plugins"] or ()))
    plan.files.warnings += repeated_flags(context)
    return plan


def say(message: str) -> None:
    from cutproof.presentation.text import visible

    print(visible(message), file=sys.stderr)


def warn(context: typer.Context, warnings: Sequence[str]) -> None:
    if not _is_quiet(context):
        for warning in warnings:
            say(f"warning: {warning}")


def _is_quiet(context: typer.Context) -> bool:
    return bool(context.obj or context.params.get("quiet"))


def tell(context: typer.Context, message: str, warnings: list[str], details: Sequence[str] = ()) -> None:
    from cutproof.presentation.text import visible

    warn(context, warnings)
    if not _is_quiet(context):
        print("\n".join(map(visible, [message, *details])))


@contextmanager
def refusing() -> Iterator[None]:
    """End the command with one message and exit status 2 if the code inside meets bad input."""
    try:
        yield
    except InputError as error:
        say(f"error: {error}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        say("Interrupted.")
        raise typer.Exit(130) from None
