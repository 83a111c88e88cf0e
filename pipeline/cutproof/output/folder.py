"""The output folder of a run."""

from __future__ import annotations

import json
import re
import tempfile
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cutproof import status
from cutproof.errors import InputError
from cutproof.model.elements import fresh_id
from cutproof.output.atomic import Content, WriteError, is_input, refuse_input, write_files, writing
from cutproof.output.networks import network_files
from cutproof.output.tables import csv_bytes
from cutproof.output.workbook import workbook
from cutproof.plugin.registry import Registry, failure
from cutproof.running.result import Result

PARTIAL = "result.partial.json"
_MAP_FORMATS = ("geojson", "kml", "kmz")
"""The formats that need longitudes and latitudes."""
_SLOW_CHECKPOINT_SECONDS = 0.5
"""A checkpoint that takes longer than this is not made after every step."""
_PAUSE_FACTOR = 10
"""The next one then waits this many times as long, so that checkpoints take a tenth of the run at most."""
_PART_BYTES = 60
"""The longest part of a file's name. Three of them fit the 255 bytes that file systems allow."""
_WINDOWS_DEVICE = re.compile(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")


class UnsavedResult(Exception):
    """The run finished, but its folder could not be written."""

    def __init__(self, error: WriteError, result: Result) -> None:
        super().__init__(str(error))
        self.result = result


class OutputFolder:
    """Making one proves that the folder can be written, before any computing starts."""

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path = path
        self._inputs = inputs
        self._taken: set[str] = set()
        self._next_checkpoint = 0.0
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=path) as probe:
                probe.write(b"x")
                probe.flush()
        for name in ("result.json", "report.html", PARTIAL):
            refuse_input(path / name, inputs)

    def checkpoint(self, result: Result) -> None:
        """Keep the finished steps where a kill cannot take them, without touching the previous result."""
        started = time.monotonic()
        if started < self._next_checkpoint:
            return
        with suppress(WriteError):
            write_files([(self.path / PARTIAL, json.dumps(result).encode())])
        spent = time.monotonic() - started
        if spent > _SLOW_CHECKPOINT_SECONDS:
            self._next_checkpoint = started + _PAUSE_FACTOR * spent

    def save(
        self, result: Result, registry: Registry, formats: Sequence[str], extra: Iterable[tuple[str, Content]] = ()
    ) -> None:
        """Write the tables, the designed networks, the reports and the result, and delete the last run's leftovers."""
        status.progress("writing the results")
        previous = self._previous_files()
        wanted: list[tuple[Path, Content]] = [(self.path / name, content) for name, content in extra]
        wanted += self._tables(result)
        wanted += self._networks(result, registry, formats)
        wanted.append((self.path / "report.xlsx", workbook(result)))
        files = []
        for path, content in wanted:
            if is_input(path, self._inputs):
                result["warnings"].append(f"{path} is an input of this run, so it was not overwritten.")
            else:
                files.append((path, content))
        result["files"] = [path.relative_to(self.path).as_posix() for path, _ in files]

        page, problems = _report(result)
        result["warnings"] = list(dict.fromkeys([*result["warnings"], *problems]))
        files.append((self.path / "report.html", page.encode()))
        # The result goes last, so that it never lists a file that is not there.
        files.append((self.path / "result.json", result.to_json().encode()))
        try:
            write_files(files, self._inputs)
        except WriteError as error:
            raise UnsavedResult(error, result) from None
        self._delete({*previous, PARTIAL} - set(result["files"]))

    def _delete(self, names: Iterable[str]) -> None:
        for name in names:
            if not is_input(self.path / name, self._inputs):
                with suppress(OSError):
                    (self.path / name).unlink()

    def _previous_files(self) -> list[str]:
        """Return the tables and networks of the result that is being replaced, which would now mislead."""
        try:
            names = json.loads((self.path / "result.json").read_bytes())["files"]
            return [name for name in names if re.fullmatch(r"(tables|designs)/\w[\w.#-]*", name)]
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return []

    def _stem(self, folder: str, *parts: str) -> Path:
        """Return a path with no extension, which stays inside the folder and is distinct even where case is ignored."""
        stem = ".".join(map(_safe_part, parts))
        stem = _WINDOWS_DEVICE.sub(r"\1_", stem)
        wanted = f"{folder}/{stem}".lower()
        number = fresh_id(wanted, self._taken, Counter()).removeprefix(wanted)
        return self.path / folder / (stem + number)

    def _tables(self, result: Result) -> Iterator[tuple[Path, bytes]]:
        """Yield the path and the CSV text of each table that has rows."""
        for owner, tables in _tables_by_owner(result):
            for name, rows in tables.items():
                if rows:
                    yield Path(f"{self._stem('tables', *owner, name)}.csv"), csv_bytes(rows)

    def _networks(self, result: Result, registry: Registry, formats: Sequence[str]) -> Iterator[tuple[Path, bytes]]:
        """Yield the path and the content of each design's own files, and of its network in each format."""
        stems = {name: self._stem("designs", name) for name in result["designs"]}
        for (name, extension), content in result.attachments.items():
            safe_extension = re.sub(r"[^A-Za-z0-9]", "", extension)[:16] or "dat"
            yield Path(f"{stems[name]}.{safe_extension}"), content
        for name, network in result.networks.items():
            for format_name in formats:
                chosen = registry.formats[format_name]
                if chosen.name in _MAP_FORMATS and not network.geometry.geographic:
                    continue
                path = Path(f"{stems[name]}{chosen.extensions[0]}")
                try:
                    yield from network_files(network, path, chosen, registry, result["warnings"].append)
                except InputError as error:
                    result["warnings"].append(f"{path.name} was not written: {error}")


def _report(result: Result) -> tuple[str, list[str]]:
    """Return the page, and warnings about what it lacks."""
    from cutproof.report.page import render

    try:
        return render(result)
    except Exception as error:  # The result matters more than its report.
        return "The report could not be made; see result.json.", [f"No report: {failure(error)}"]


def _safe_part(name: str) -> str:
    """Return a name with only the characters that every file system takes."""
    plain = re.sub(r"[^\w-]+", "_", name)
    short = plain.encode()[:_PART_BYTES].decode(errors="ignore")
    return short.strip("_-") or "x"


def _tables_by_owner(result: Result) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Yield the names that identify each step, and its tables."""
    for design_name, name, metric in result.metric_steps():
        owner = [design_name, name] if design_name else [name]
        yield owner, metric["tables"]
    for name, design in result["designs"].items():
        yield [name], {"added": design["added"], "upgrades": design["upgrades"]} | design["tables"]
    if result["study"]:
        yield ["study"], result["study"]["tables"]
