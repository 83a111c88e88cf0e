"""Runs a study: skips the cases that its folder already holds, saves the rest as they end, and tabulates."""

from __future__ import annotations

import codecs
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from cutproof import status
from cutproof.errors import InputError
from cutproof.output.atomic import write_files
from cutproof.output.folder import OutputFolder
from cutproof.output.tables import csv_lines
from cutproof.plugin.registry import PluginFile, Registry
from cutproof.reading.files import Files, read_bytes
from cutproof.running.json_data import strict
from cutproof.running.result import Result
from cutproof.running.runner import blank_result
from cutproof.scenario.document import Document, plain
from cutproof.study import executors
from cutproof.study.cases import Case, Study
from cutproof.study.table import Summary, case_rows
from cutproof.study.worker import Record

CASE_VERSION = 1
"""The version of a stored case's format."""
_ROWS_IN_RESULT = 1000
"""The most rows of a table in result.json and the report. table.csv has them all."""


class _Store:
    """One JSON file for each case, named by its key."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "cases"

    def _path(self, case: Case) -> Path:
        return self._folder / case.key[:2] / f"{case.key}.json"

    def save(self, case: Case, record: Record) -> None:
        stored = {"version": CASE_VERSION, "labels": case.labels} | record
        write_files([(self._path(case), json.dumps(stored, allow_nan=False).encode())])

    def load(self, case: Case) -> Record | None:
        try:
            record: Record = json.loads(self._path(case).read_bytes())
            newer = record["version"] > CASE_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if newer:
            raise InputError("a newer Cutproof wrote this case", str(self._path(case)), "Upgrade Cutproof.")
        return record if "result" in record or "error" in record else None

    def has(self, case: Case) -> bool:
        return (record := self.load(case)) is not None and not record.get("retry")


def run_study(
    document: Document, files: Files, plugins: list[object], out: Path | None, jobs: int | None, scheduler: str | None
) -> Result:
    if out is None:
        with tempfile.TemporaryDirectory(prefix="cutproof-") as scratch:
            return _run(document, files, plugins, Path(scratch), jobs, scheduler, keep=False)
    return _run(document, files, plugins, out, jobs, scheduler, keep=True)


def _run(
    document: Document,
    files: Files,
    plugins: list[object],
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    *,
    keep: bool,
) -> Result:
    # Plugin files travel with the cases, as the workers may not see this file system.
    plugins = [
        PluginFile(str(item), read_bytes(Path(item))) if isinstance(item, str | Path) else item for item in plugins
    ]
    registry = Registry(plugins)
    study = Study(document, files, registry)
    folder = OutputFolder(out, files.paths)
    store = _Store(out)
    reused = sum(map(store.has, study))
    warnings = [*registry.broken, *files.warnings]
    result = blank_result(study.scenario.name or "Study", registry, seed=study.scenario.seed, warnings=warnings)
    result |= {"scenario": plain(document.data), "inputs": dict(files.hashes)}
    waiting = (case for case in study if not store.has(case))
    finished = (
        executors.on_dask(waiting, plugins, scheduler) if scheduler else executors.locally(waiting, plugins, jobs)
    )
    started = time.monotonic()
    try:
        status.progress(f"{reused:,} of {study.size:,} cases")
        with closing(finished):
            for done, (case, record) in enumerate(finished, 1):
                store.save(case, record)
                seconds_each = (time.monotonic() - started) / done
                left = timedelta(seconds=round(seconds_each * (study.size - reused - done)))
                status.progress(f"{reused + done:,} of {study.size:,} cases, about {left} left")
    except KeyboardInterrupt:
        result["interrupted"] = True

    def records() -> Iterator[tuple[Case, Record]]:
        return (
            (case, store.load(case) or {"error": "Not run yet; the same command resumes the study."}) for case in study
        )

    def rows() -> Iterator[dict[str, Any]]:
        return (row for case, record in records() for row in case_rows(case, record))

    status.progress("tabulating")
    result["study"], columns = _summarise(study, records(), reused, _ROWS_IN_RESULT if keep else None)
    warnings += _warnings_of_all(records())
    if reused:
        warnings += _warnings_of_other_releases(records(), registry.versions["cutproof"])
    result["warnings"] = list(dict.fromkeys(warnings))
    if keep:
        lines = (
            f"{',' if i else '['}\n{json.dumps({key: row.get(key) for key in columns})}".encode()
            for i, row in enumerate(rows())
        )
        tables = [
            ("table.csv", chain([codecs.BOM_UTF8], csv_lines(rows(), columns))),
            ("table.json", chain(lines, [b"\n]\n"])),
        ]
        folder.save(result, registry, (), tables)
    return result


def _warnings_of_all(records: Iterator[tuple[Case, Record]]) -> list[str]:
    """Return the warnings that every case gave, such as that of a parameter with no effect."""
    by_case = (record["result"]["warnings"] for _, record in records if "result" in record)
    shared: list[str] = next(by_case, [])
    for warnings in by_case:
        if not shared:
            break
        shared = [warning for warning in shared if warning in warnings]
    return shared


def _warnings_of_other_releases(records: Iterator[tuple[Case, Record]], running: str) -> list[str]:
    """Return a warning for each other release of Cutproof whose stored cases the study kept."""
    releases = Counter(record["result"]["versions"]["cutproof"] for _, record in records if "result" in record)
    return [
        f"Cutproof {release} computed {count:,} of the cases. Delete the folder `cases` to run them with {running}."
        for release, count in releases.items()
        if release != running
    ]


def _summarise(
    study: Study, records: Iterator[tuple[Case, Record]], reused: int, most: int | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the result's section `study`, and the columns of its table.

    Above `most` rows, the section omits that table.
    """
    summary = Summary(study.group_by)
    succeeded = 0
    total = 0
    columns: dict[str, None] = {}
    tables: dict[str, list[dict[str, Any]]] = {"problems": [], "cases": []}
    for case, record in records:
        succeeded += bool(record.get("ok"))
        for row in case_rows(case, record):
            summary.add(row, record)
            columns |= dict.fromkeys(row)
            total += 1
            if most is None or total <= most:
                tables["cases"].append(row)
            if row["reason"] and len(tables["problems"]) < _ROWS_IN_RESULT:
                tables["problems"].append({key: row[key] for key in ("case", *case.labels, "design", "reason")})
    findings = [
        f"{succeeded:,} of {study.size:,} cases succeeded"
        + (f"; {reused:,} were kept from an earlier run." if reused else ".")
    ]
    if total > len(tables["cases"]):
        del tables["cases"]
        findings.append(f"The {total:,} rows are in table.csv and table.json.")
    content = {
        "values": {},
        "assumptions": [],
        "findings": findings,
        "tables": {"summary": summary.rows()} | tables,
        "charts": summary.charts(),
    }
    section = strict({"cases": study.size, "succeeded": succeeded, "reused": reused} | content)
    # The metrics' columns, whose names have a dot, go last.
    return section, sorted(columns, key=lambda name: "." in name)
