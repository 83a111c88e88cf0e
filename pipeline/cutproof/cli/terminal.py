"""Results and progress on a terminal. Nothing is read as markup, and piped output is plain."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from cutproof import status
from cutproof.cli.options import say
from cutproof.presentation import summary as p
from cutproof.presentation.text import grid, numeric_columns, visible
from cutproof.running.result import Result

_ROWS = 30
_SECONDS_BETWEEN_LINES = 5


def console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=10_000 if piped else None)


def heading(out: Console, text: str) -> None:
    out.print()
    out.print(Text(visible(text), style="bold"))


def _bullet(out: Console, text: str, label: str = "", style: str = "") -> None:
    line = Text.assemble((f"{visible(label)}: " if label else "", "cyan"), (visible(text), style))
    out.print(Padding(line, (0, 0, 0, 2), expand=False))


def _print_grid(out: Console, header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 1))
    for name, right in zip(header, numeric, strict=True):
        table.add_column(Text(visible(name)), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(visible(cell)) for cell in row))
    if out.is_terminal:
        out.print(Padding(table, (0, 0, 0, 2), expand=False))
        return
    with out.capture() as captured:
        out.print(table)
    print("\n".join(f"  {line}".rstrip() for line in captured.get().splitlines()))


def print_table(out: Console, rows: Sequence[Mapping[str, Any]], most: int | None = None) -> None:
    header, cells = grid(rows[:most])
    if header:
        _print_grid(out, header, [[text for text, _ in row] for row in cells], numeric_columns(cells))
    if most and len(rows) > most:
        _bullet(out, f"... and {len(rows) - most:,} more rows, which --out and --json give in full.")


def print_result(result: Result) -> None:
    out = console()
    out.print(Text.assemble((visible(result["name"]), "bold"), f": {size}" if (size := p.size_of(result)) else ""))
    if result["metrics"]:
        heading(out, "Findings")
    for name, step in result["metrics"].items():
        _bullet(out, " ".join(p.metric_findings(step)), name, "red" if step["status"] == "failed" else "")
    if result["designs"]:
        _print_designs(out, result)
    if study := result["study"]:
        heading(out, "Study")
        for finding in study["findings"]:
            _bullet(out, finding)
        for name in ("summary", "problems"):
            if rows := study["tables"].get(name):
                heading(out, name.capitalize())
                print_table(out, rows, 100)
    if result["checks"]:
        heading(out, "Checks")
    for check in result["checks"]:
        _bullet(out, check["message"], "met" if check["met"] else "MISSED", "" if check["met"] else "red")
    if notes := p.assumptions_of(result):
        heading(out, "Assumptions")
    for users, note in notes:
        _bullet(out, note, users)


def _print_designs(out: Console, result: Result) -> None:
    designs = result["designs"]
    heading(out, "Designs")
    for names, text in p.design_findings(result):
        _bullet(out, text, names)
    out.print()
    print_table(out, p.design_rows(result))
    found = [name for name, design in designs.items() if design["added"]]
    for name in [name for name in found if designs[name]["lower_bound"] is not None] or sorted(
        found, key=lambda name: designs[name]["cost"]
    )[:1]:
        heading(out, f"Links to add ({name})")
        print_table(
            out,
            [{key: link[key] for key in ("source", "target", "cost", "needed_for")} for link in designs[name]["added"]],
            _ROWS,
        )
    for name, design in designs.items():
        for title, rows in design["tables"].items():
            heading(out, f"{title.capitalize()} ({name})")
            print_table(out, rows, _ROWS)
    if rows := p.comparison_rows(result):
        heading(out, "Before and after")
        _print_grid(out, rows[0], rows[1:], [i > 0 for i in range(len(rows[0]))])
    for design, name, step in result.metric_steps():
        if design and step["status"] == "failed":
            _bullet(out, step["error"], f"{name} after {design}", "red")


def problems(result: Result) -> Iterator[str]:
    """Why the exit status is 1."""
    yield from (f"{name}: {step['error']}" for _, name, step in result.metric_steps() if step["status"] == "failed")
    for name, design in result["designs"].items():
        if design["cost"] is None:
            yield f"{name}: {' '.join(p.design_sentences(design))}"
    yield from (check["message"] for check in result["checks"] if not check["met"])
    if result["study"] and result["study"]["succeeded"] < result["study"]["cases"]:
        yield result["study"]["findings"][0]
    if result["interrupted"]:
        yield "the run was interrupted."


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    """A live line on a terminal; elsewhere, a plain line now and then."""
    if quiet:
        yield
    elif sys.stderr.isatty():
        errors = console(stderr=True)
        with errors.status("") as live:

            def update(message: str, keep: bool) -> None:
                (errors.print if keep else live.update)(Text(visible(message)))

            with status.listening(update):
                yield
    else:
        last = time.monotonic()

        def write(message: str, keep: bool) -> None:
            nonlocal last
            if keep or time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                say(message)

        with status.listening(write):
            yield
