"""Expands a sweep into cases, each of which carries all that it needs to run anywhere."""

from __future__ import annotations

import glob
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.limits import LIMITS
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files, companion_name
from cutproof.reading.sheet_choice import NETWORK_KINDS
from cutproof.scenario.document import Document, plain
from cutproof.scenario.plan import check_settings
from cutproof.scenario.validation import validate_scenario

_COMPANIONS = (*NETWORK_KINDS, "fibre", *(f"fibre.{table}" for table in NETWORK_KINDS))
_CUTPROOF_IN_KEYS = {"cutproof": "0.1.0"}
"""What every case's key holds in place of Cutproof's own version, so that a study resumes after an upgrade."""


@dataclass(frozen=True)
class Case:
    """One run of a study. `needs` has the version of each plugin that it uses, and of Cutproof.

    `key` changes whenever the settings, an input or the version of a plugin does.
    """

    number: int
    labels: dict[str, Any]
    scenario: dict[str, Any]
    bundle: dict[str, bytes]
    needs: dict[str, str]
    key: str


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _seed(*parts: Any) -> int:
    return int(_digest(parts)[:12], 16)


def _with(data: Any, path: list[str], value: Any) -> Any:
    """Return a copy of `data` with a value set. In a list, a step is a position, an id or plugin name, or `*`."""
    if not path:
        return value
    step, *rest = path
    if isinstance(data, list):
        items = [{"use": item} if isinstance(item, str) and rest else item for item in data]
        names = [str(item.get("id", item.get("use"))) if isinstance(item, Mapping) else "" for item in items]
        hit = {i for i, name in enumerate(names) if step in ("*", name, str(i))}
        if not hit:
            raise unknown("list entry", step, [*filter(None, names), *map(str, range(len(names))), "*"])
        return [_with(item, rest, value) if i in hit else item for i, item in enumerate(items)]
    current = data if isinstance(data, Mapping) else {}
    return {**current, step: _with(current.get(step), rest, value)}


def _short_names(paths: list[str]) -> list[str]:
    """Return a column's name for each path: its last step, unless that would be ambiguous."""
    reserved = {"file", "replicate", "case", "seed", "design", "status", "cost", "links", "gap", "seconds"}
    last = [path.split(",")[0].strip().rpartition(".")[2] for path in paths]
    return [
        name if last.count(name) == 1 and name not in reserved else f"set {path}"
        for name, path in zip(last, paths, strict=True)
    ]


class Study:
    """Making one validates every combination of settings. Network files are read only as cases are drawn."""

    def __init__(self, document: Document, files: Files, registry: Registry) -> None:
        self.scenario = validate_scenario(document)
        assert self.scenario.sweep is not None
        self._sweep = self.scenario.sweep
        self._document = document
        self._files = files
        self._registry = registry
        self._base = plain({key: value for key, value in document.data.items() if key != "sweep"})
        if isinstance(self._base.get("network"), str):
            self._base["network"] = {"file": self._base["network"]}
        self._vary = plain(self._sweep.vary)
        self._networks: list[Any] = self._find_networks() or [None]
        seeds = self._sweep.seeds
        self._replicates = range(1, seeds + 1) if isinstance(seeds, int) else list(dict.fromkeys(seeds))
        replicates = seeds if isinstance(seeds, int) else len(self._replicates)
        combinations = math.prod(map(len, self._vary.values()))
        self.size = len(self._networks) * combinations * replicates
        if self.size > LIMITS.study_cases:
            cause = f"this sweep has {self.size:,} cases, and the limit is {LIMITS.study_cases:,}"
            raise InputError(cause, document.place("sweep"), "Split it into several studies.")
        self.settings = _short_names(list(self._vary))
        self.group_by = self._grouping()
        self._read = lru_cache(maxsize=16)(self._read_file)
        self._needs: set[str] = {"cutproof", *(registry.origin(entry) for entry in registry.formats.values())}
        self._needs_of = lru_cache(maxsize=256)(self._check)
        for choice in self._choices():
            self._needs_of(choice)

    def _find_networks(self) -> list[str]:
        patterns = self._sweep.files or []
        found: list[str] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            names = [pattern] if self._is_fetched(pattern) or self._files.exists(pattern) else []
            names = names or sorted(glob.glob(pattern, root_dir=self._files.folder, recursive=True))  # noqa: PTH207
            companions = {companion_name(name, part) for name in names for part in _COMPANIONS}
            names = [name for name in names if name not in companions and not self._files.path(name).is_dir()]
            if not names:
                fix = "Patterns are relative to the scenario file."
                raise InputError(f"no file matches {quoted(pattern)}", self._document.place("sweep", "files"), fix)
            found += names
        return list(dict.fromkeys(Path(name).as_posix() for name in found))

    def _is_fetched(self, name: str) -> bool:
        return any(entry.fetch and name.startswith(f"{entry.name}:") for entry in self._registry.formats.values())

    def _grouping(self) -> list[str]:
        known = dict(zip(self._vary, self.settings, strict=True)) | {
            name: name for name in (*self.settings, "replicate", "design")
        }
        known |= {"file": "file"} if self._sweep.files else {}
        wanted = self.settings if self._sweep.group_by is None else self._sweep.group_by
        for name in wanted:
            if name not in known:
                raise unknown("column to group by", name, known, self._document.place("sweep", "group_by"))
        return [known[name] for name in wanted if name != "design"]

    def _choices(self) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(values)) for values in self._vary.values()))

    def _settings(self, choice: tuple[int, ...], network: str | None) -> dict[str, Any]:
        data: dict[str, Any] = self._base if network is None else _with(self._base, ["network", "file"], network)
        for (paths, values), i in zip(self._vary.items(), choice, strict=True):
            with located(self._document.place("sweep", "vary", paths)):
                for path in paths.split(","):
                    if path.strip().startswith("sweep"):
                        raise InputError("a sweep cannot vary itself")
                    data = _with(data, path.strip().split("."), values[i])
        return data

    def _check(self, choice: tuple[int, ...]) -> dict[str, str]:
        """Validate one combination of settings, and return the plugins that it uses, with their versions."""
        data = self._settings(choice, self._networks[0])
        document = self._document
        self._registry.used.clear()
        try:
            check_settings(Document(data, document.name, document.lines), self._registry)
        except InputError as error:
            varied = ", ".join(
                f"{path} = {values[i]}" for (path, values), i in zip(self._vary.items(), choice, strict=True)
            )
            raise InputError(error.cause + (f" (with {varied})" if varied else ""), error.place, error.fix) from None
        for name in _file_names(data):
            if not (self._is_fetched(name) or self._files.exists(name)):
                with located(document.place("network")):
                    self._files.open(name)
        return {origin: self._registry.versions.get(origin, "") for origin in sorted(self._needs | self._registry.used)}

    def _read_file(self, name: str) -> tuple[bytes, str] | None:
        try:
            return self._files.open(name).data, self._files.hashes[name]
        except InputError:
            return None  # Its case will say so.

    def __iter__(self) -> Iterator[Case]:
        number = 0
        for network, choice in ((network, choice) for network in self._networks for choice in self._choices()):
            data = self._settings(choice, network)
            needs = self._needs_of(choice)
            values = [values[i] for values, i in zip(self._vary.values(), choice, strict=True)]
            labels = ({} if network is None else {"file": network}) | dict(zip(self.settings, values, strict=True))
            names = [
                name
                for given in _file_names(data)
                for name in (given, *(companion_name(given, part) for part in _COMPANIONS))
            ]
            inputs = {name: found for name in names if self._files.exists(name) and (found := self._read(name))}
            for replicate in self._replicates:
                scenario = self._seeded(data, replicate, [network, dict(zip(self._vary, values, strict=True))])
                hashes = {name: digest for name, (_, digest) in inputs.items()}
                key = _digest([scenario | {"name": None}, hashes, needs | _CUTPROOF_IN_KEYS])[:32]
                bundle = {name: content for name, (content, _) in inputs.items()}
                number += 1
                yield Case(number, labels | {"replicate": replicate}, scenario, bundle, needs, key)

    def _seeded(self, data: dict[str, Any], replicate: int, identity: Any) -> dict[str, Any]:
        """Return the scenario with its seeds.

        A generator's seed depends on the replicate alone, so that all settings meet the same networks.
        """
        seed = data.get("seed", 0)
        step = (data.get("network") or {}).get("generate")
        step = {"use": step} if isinstance(step, str) else step
        if step and "seed" in self._registry.generators[step["use"]].parameters.model_fields:
            data = _with(data, ["network", "generate"], {"seed": _seed(seed, replicate)} | step)
        return data | {"seed": _seed(seed, replicate, identity)}


def _file_names(scenario: Mapping[str, Any]) -> list[str]:
    """Return the names of the files that a scenario reads."""
    network = scenario.get("network") or {}
    designs = [step for step in scenario.get("designs") or () if isinstance(step, Mapping)]
    given = [*(network.get(key) for key in ("file", *NETWORK_KINDS)), *(step.get("candidates") for step in designs)]
    fibre = network.get("fibre")
    given += _file_names({"network": fibre}) if isinstance(fibre, Mapping) else [fibre]
    demands = network.get("demands")
    hazards = network.get("hazards")
    given += hazards if isinstance(hazards, list) else [hazards]
    if isinstance(demands, list):
        given += [entry for entry in demands if isinstance(entry, str)]
    elif isinstance(demands, Mapping) and isinstance(demands.get("matrices"), Mapping):
        given += demands["matrices"].values()
    elif isinstance(demands, Mapping):
        counters = demands.get("counters")
        given += [*(counters if isinstance(counters, list) else [counters]), demands.get("known")]
    names = [entry.get("file") if isinstance(entry, Mapping) else entry for entry in given]
    return [name for name in names if isinstance(name, str) and name not in ("all", "uniform", "planned")]
