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


class UnsavedResult(Exception):
    """The run finished, but its folder could not be written."""

    def __init__(self, error: WriteError, result: Result) -> None:
        super().__init__(str(error))
        self.result = result


class OutputFolder:
    """Making one proves that the folder can be written, before any computing starts."""

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path, self._inputs = path, inputs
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
        if started >= self._next_checkpoint:
            with suppress(WriteError):
                write_files([(self.path / PARTIAL, json.dumps(result).encode())])
            spent = time.monotonic() - started
            # A very large result is saved less often than it changes.
            self._next_checkpoint = started + 10 * spent if spent > 0.5 else 0

    def save(
        self, result: Result, registry: Registry, formats: Sequence[str], extra: Iterable[tuple[str, Content]] = ()
    ) -> None:
        from cutproof.report.page import render

        status.progress("writing the results")
        previous = self._previous_files()
        files: list[tuple[Path, Content]] = [(self.path / name, content) for name, content in extra]
        files += [*self._tables(result), *self._networks(result, registry, formats)]
        files.append((self.path / "report.xlsx", workbook(result)))
        for path, _ in files:
            if is_input(path, self._inputs):
                result["warnings"].append(f"{path} is an input of this run, so it was not overwritten.")
        files = [(path, content) for path, content in files if not is_input(path, self._inputs)]
        result["files"] = [path.relative_to(self.path).as_posix() for path, _ in files]
        try:
            page, problems = render(result)
        except Exception as error:  # The result matters more than its report.
            page, problems = "The report could not be made; see result.json.", [f"No report: {failure(error)}"]
        result["warnings"] = list(dict.fromkeys([*result["warnings"], *problems]))
        files += [(self.path / "report.html", page.encode()), (self.path / "result.json", result.to_json().encode())]
        try:
            write_files(files, self._inputs)
        except WriteError as error:
            raise UnsavedResult(error, result) from None
        for name in {*previous, PARTIAL} - set(result["files"]):
            if not is_input(self.path / name, self._inputs):
                with suppress(OSError):
                    (self.path / name).unlink()

    def _previous_files(self) -> list[str]:
        """The tables and networks of the result that is being replaced, which would now mislead."""
        try:
            names = json.loads((self.path / "result.json").read_bytes())["files"]
            return [name for name in names if re.fullmatch(r"(tables|designs)/\w[\w.#-]*", name)]
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return []

    def _stem(self, folder: str, *parts: str) -> Path:
        """A name that stays inside the folder and is distinct even where case is ignored."""
        safe = [
            re.sub(r"[^\w-]+", "_", part).encode()[:60].decode(errors="ignore").strip("_-") or "x" for part in parts
        ]
        stem = re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", ".".join(safe))
        wanted = f"{folder}/{stem}".lower()
        return self.path / folder / (stem + fresh_id(wanted, self._taken, Counter())[len(wanted) :])

    def _tables(self, result: Result) -> Iterator[tuple[Path, bytes]]:
        owners = [
            ([design, name] if design else [name], step["tables"]) for design, name, step in result.metric_steps()
        ]
        owners += [
            ([name], {key: step[key] for key in ("added", "upgrades")} | step["tables"])
            for name, step in result["designs"].items()
        ]
        owners += [(["study"], result["study"]["tables"])] if result["study"] else []
        for parts, tables in owners:
            for name, rows in tables.items():
                if rows:
                    yield Path(f"{self._stem('tables', *parts, name)}.csv"), csv_bytes(rows)

    def _networks(self, result: Result, registry: Registry, formats: Sequence[str]) -> Iterator[tuple[Path, bytes]]:
        stems = {name: self._stem("designs", name) for name in result["designs"]}
        for (name, extension), content in result.attachments.items():
            yield Path(f"{stems[name]}.{re.sub(r'[^A-Za-z0-9]', '', extension)[:16] or 'dat'}"), content
        for name, network in result.networks.items():
            for chosen in (registry.formats[entry] for entry in formats):
                if chosen.name in _MAP_FORMATS and not network.geometry.geographic:
                    continue
                path = Path(f"{stems[name]}{chosen.extensions[0]}")
                try:
                    yield from network_files(network, path, chosen, registry, result["warnings"].append)
                except InputError as error:
                    result["warnings"].append(f"{path.name} was not written: {error}")
