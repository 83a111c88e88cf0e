"""The commands that work on stored results: report and diff."""

import json as json_module
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cutproof.cli import options as o
from cutproof.cli.flags import repeated_flags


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
        stored = result / "result.json" if result.is_dir() else result
        target = out or stored.parent / "report.html"
        if out and out.is_dir():
            target = out / "report.html"
        write_files([(target, page.encode())], [stored])
    o.tell(context, f"Wrote {target}", [*repeated_flags(context), *problems])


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
