"""Results and progress on a terminal. Nothing is read as markup, and piped output is plain."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from cutproof import status
from cutproof.presentation import summary as p
from cutproof.presentation.purchases import purchases
from cutproof.presentation.text import grid, numeric_columns, visible
from cutproof.running.result import Result

_ROWS = 30
"""The most rows that a design's table prints. --out and --json give them all."""
_FEW_ROWS = 10
"""The most rows that a table prints where several follow one another."""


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


def print_table(
    out: Console, rows: Sequence[Mapping[str, Any]], most: int | None = None, units: Any = None, total: Any = None
) -> None:
    """Print up to `most` of the rows, and below them the row `total` if there is one."""
    printed = list(rows[:most])
    if total:
        printed.append(total)
    header, cells = grid(printed, units or {})
    if total:
        # A column that has no total is left blank, where other rows show a dash.
        cells[-1] = [("" if value is None else text, value) for text, value in cells[-1]]
    if header:
        _print_grid(out, header, [[text for text, _ in row] for row in cells], numeric_columns(cells))
    if most and len(rows) > most:
        _bullet(out, f"... and {len(rows) - most:,} more rows, which --out and --json give in full.")


def print_result(result: Result, tables: bool = False) -> None:
    """Print a result for a reader.

    With `tables`, the metrics' tables are the answer, and the checks only set the exit status.
    """
    out = console()
    out.print(Text.assemble((visible(result["name"]), "bold"), f": {size}" if (size := p.size_of(result)) else ""))
    if result["metrics"]:
        heading(out, "Findings")
    for name, step in p.by_concern(result):
        if tables and step["status"] != "failed":
            for finding in step["findings"]:
                _bullet(out, finding)
            _print_tables(out, step, "", _FEW_ROWS)
        else:
            style = "red" if step["status"] == "failed" else ""
            _bullet(out, " ".join(p.metric_findings(step)), p.title_of(name, step), style)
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
    if result["checks"] and not tables:
        heading(out, "Checks")
        for check in result["checks"]:
            label, style = ("met", "") if check["met"] else ("MISSED", "red")
            _bullet(out, p.check_text(result, check), label, style)
    if notes := p.assumptions_of(result):
        heading(out, "Assumptions")
    for users, note in notes:
        _bullet(out, note, users)


def _print_tables(out: Console, step: Mapping[str, Any], owner: str, most: int) -> None:
    for title, rows in step["tables"].items():
        if rows:
            heading(out, title.replace("_", " ").capitalize() + (f" ({owner})" if owner else ""))
            print_table(out, rows, most, step.get("units"))


def _print_designs(out: Console, result: Result) -> None:
    designs = p.main_designs(result)
    heading(out, "Designs")
    for names, text in p.design_findings(result):
        _bullet(out, text, names)
    out.print()
    table, units = p.design_rows(result)
    print_table(out, table, None, units)
    found = [name for name, design in designs.items() if design["added"] or design.get("upgrades")]
    bounded = [name for name in found if designs[name]["lower_bound"] is not None]
    for name in bounded or sorted(found, key=lambda name: designs[name]["cost"])[:1]:
        heading(out, f"What to buy ({name})")
        bought = purchases(designs[name])
        print_table(out, bought.rows, _ROWS, bought.units, bought.total)
    for name, design in designs.items():
        _print_tables(out, design, name, _ROWS if not design["upgrades"] else _FEW_ROWS)
    if rows := p.comparison_rows(result):
        heading(out, "Before and after")
        _print_grid(out, rows[0], rows[1:], [i > 0 for i in range(len(rows[0]))])
    for design, name, step in result.metric_steps():
        if design and step["status"] == "failed":
            _bullet(out, step["error"], f"{name} after {design}", "red")


def problems(result: Result) -> Iterator[str]:
    """Yield each reason why the exit status is 1."""
    yield from (f"{name}: {step['error']}" for _, name, step in result.metric_steps() if step["status"] == "failed")
    for name, design in result["designs"].items():
        if design["status"] not in ("optimal", "feasible"):
            yield f"{name}: {' '.join(p.design_sentences(design))}"
    yield from (check["message"] for check in result["checks"] if not check["met"])
    if result["study"] and result["study"]["succeeded"] < result["study"]["cases"]:
        yield result["study"]["findings"][0]
    if result["interrupted"]:
        yield "the run was interrupted."


@contextmanager
def showing_progress(quiet: bool) -> Iterator[None]:
    """Show progress on a live line of the terminal while the code inside runs. A pipe or a log gets none."""
    if quiet or not sys.stderr.isatty():
        yield
        return
    errors = console(stderr=True)
    with errors.status("") as live:

        def update(message: str, keep: bool) -> None:
            (errors.print if keep else live.update)(Text(visible(message)))

        with status.listening(update):
            yield
