"""The command line. Commands import what they need when they run, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from cutproof import __version__
from cutproof.cli import computing, designing, files, reference, results
from cutproof.cli.flags import Command

app = typer.Typer(
    name="cutproof",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    *(computing.analyze, computing.whatif, computing.route, designing.design, computing.run),
    *(files.check, files.init, files.convert, results.report, results.diff),
    *(reference.plugins, reference.schema, reference.examples),
):
    app.command(cls=Command)(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cutproof {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors and what was asked for.")] = False,
) -> None:
    """Where a network breaks, how often, and the cheapest fix.

    Exit status: 0 done; 1 a step failed, a design is infeasible or a check is not met; 2 bad input.
    """
    context.obj = quiet


def main() -> None:
    # No kernel calls BLAS, whose idle threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Start-up makes a great many objects that live to the end. Collecting among them takes a third of a short run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    app()
