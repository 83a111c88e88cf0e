"""The functions that a Python program calls."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS
from cutproof.model.network import Network
from cutproof.output.folder import OutputFolder
from cutproof.output.networks import save_network
from cutproof.plugin.metric import Metric
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.running.result import Result
from cutproof.running.runner import execute
from cutproof.scenario.document import CommandLine, Document, plain
from cutproof.scenario.inline import inline
from cutproof.scenario.model import NetworkSection
from cutproof.scenario.network_section import build_network
from cutproof.scenario.plan import Plan, make_plan
from cutproof.scenario.sources import Sources
from cutproof.scenario.validation import validate, validate_scenario

PathName = str | os.PathLike[str]


def read_network(path: PathName, *, plugins: Iterable[object] = (), **options: Any) -> Network:
    """Read a network file or `topohub:KEY`. The options are those of a scenario's `network:` section.

    >>> network = read_network("topohub:sndlib/polska")
    >>> len(network.nodes), len(network.links)
    (12, 18)
    """
    files, registry = Files(), Registry(plugins)
    document = Document({"network": plain(options) | {"file": os.fspath(path)}}, "read_network")
    section = validate(NetworkSection, document.data["network"], document, ())
    network = build_network(section, Sources(CommandLine(document.data), files, section.read_options()), registry, 0)
    notes = (*files.warnings, *files.account.warnings())
    return replace(network, warnings=(*notes, *network.warnings)) if notes else network


def write_network(
    network: Network, path: PathName, *, format: str | None = None, plugins: Iterable[object] = ()
) -> list[str]:
    """Write a network, in the format of the extension. Returns what the format could not hold."""
    return save_network(network, Path(path), format, Registry(plugins), set())


def open_scenario(scenario: PathName | Mapping[str, Any]) -> tuple[Document, Files]:
    if isinstance(scenario, Mapping):
        given = scenario.get("network")
        if isinstance(given, Network):
            return Document(plain({**scenario, "network": inline(given)})), Files()
        return Document(plain(scenario)), Files()
    from cutproof.scenario.parsing import parse_scenario

    files = Files()
    document = parse_scenario(files.open(os.fspath(scenario), limit=LIMITS.scenario_bytes))
    files.folder = Path(scenario).parent
    return document, files


def run(
    scenario: PathName | Mapping[str, Any],
    *,
    plugins: Iterable[object] = (),
    out: PathName | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run a scenario file, or a mapping of the same shape, whose `network` may be a Network.

    `plugins` adds plugin objects, modules or files, or single extensions such as a Metric. `out`
    names a folder for the result. `jobs` and `scheduler` say where a study's cases run. Bad input
    raises InputError; a step that fails is recorded in the result.

    >>> result = run({"network": "topohub:sndlib/polska", "metrics": ["connectivity"]})
    >>> result["metrics"]["connectivity"]["values"]["edge"]
    2
    """
    document, files = open_scenario(scenario)
    given = scenario.get("network") if isinstance(scenario, Mapping) else None
    if isinstance(given, Network) and given.counters and "sweep" in document.data:
        raise InputError("a study cannot carry a Network's counters", fix="Name their file under `network.demands`.")
    # A `network:` section has no place for links that were left out as planned, or for counters.
    whole = given if isinstance(given, Network) and (given.planned or given.counters) else None
    return run_document(document, files, list(plugins), out=out, jobs=jobs, scheduler=scheduler, network=whole)


def run_document(
    document: Document,
    files: Files,
    plugins: list[object],
    *,
    out: PathName | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    network: Network | None = None,
) -> Result:
    """`network` stands in for the one that the document describes, where that is no study."""
    if validate_scenario(document).sweep is not None:
        from cutproof.study.driver import run_study

        if scheduler and jobs is not None:
            files.warnings.append("`jobs` (--jobs) has no effect, as the scheduler's workers run the cases.")
        return run_study(document, files, plugins, None if out is None else Path(out), jobs, scheduler)
    if scheduler is not None:
        raise InputError("a scheduler runs studies, and this scenario has no `sweep:`", document.name)
    if jobs is not None:
        files.warnings.append("`jobs` (--jobs) has no effect, as the scenario has no `sweep:` of cases to share out.")
    return run_plan(make_plan(document, files, Registry(plugins), network=network), out)


def run_plan(plan: Plan, out: PathName | None) -> Result:
    if out is None:
        return execute(plan)
    folder = OutputFolder(Path(out), plan.files.paths)
    result = execute(plan, folder.checkpoint)
    folder.save(result, plan.registry, plan.scenario.network_formats)
    return result


def check_metric(metric: Metric, network: Network | PathName, **parameters: Any) -> dict[str, Any]:
    """For a plugin's tests: run a metric as a scenario would, and return its part of the result.

    Raises AssertionError if it fails, gives two answers for one input, highlights an element that the
    network lacks, or cannot be drawn in the report.
    """
    from cutproof.report.page import render

    source = network if isinstance(network, Network) else os.fspath(network)
    scenario = {"network": source, "metrics": [{"use": metric.name, "id": "it", **parameters}]}
    first, second = (run(scenario, plugins=[metric]) for _ in range(2))
    step: dict[str, Any] = first["metrics"]["it"]
    problems = [step["error"]] if step["error"] else []
    if step["values"] != second["metrics"]["it"]["values"]:
        problems.append("two runs gave different values; take randomness from a `seed` parameter")
    for kind in ("nodes", "links"):
        known = {element["id"] for element in first["topology"][kind]}
        named = {name for view in step["highlights"] for name in view[kind] + view[f"failed_{kind}"]}
        problems += [f"a highlight names {name!r}, which is not among the {kind}" for name in sorted(named - known)]
    problems += render(first)[1]
    if problems:
        raise AssertionError("; ".join(problems))
    return step
