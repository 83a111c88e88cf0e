"""Running a scenario, from a file or from a mapping."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cutproof.api.networks import PathName
from cutproof.errors import InputError
from cutproof.limits import LIMITS
from cutproof.model.network import Network
from cutproof.output.folder import OutputFolder
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.running.result import Result
from cutproof.running.runner import execute
from cutproof.scenario.document import Document, plain
from cutproof.scenario.inline import inline
from cutproof.scenario.plan import Plan, make_plan
from cutproof.scenario.validation import validate_scenario


def open_scenario(scenario: PathName | Mapping[str, Any]) -> tuple[Document, Files]:
    """Return a scenario's data, and the files of its run, which are relative to the scenario's own."""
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
    """Return the result of a scenario or a study. `network` stands in for the one that a scenario describes."""
    if validate_scenario(document).sweep is not None:
        from cutproof.study.driver import run_study

        if scheduler and jobs is not None:
            files.warnings.append("`jobs` (--jobs) has no effect, as the scheduler's workers run the cases.")
        folder = None if out is None else Path(out)
        return run_study(document, files, plugins, folder, jobs, scheduler)
    if scheduler is not None:
        raise InputError("a scheduler runs studies, and this scenario has no `sweep:`", document.name)
    if jobs is not None:
        files.warnings.append("`jobs` (--jobs) has no effect, as the scenario has no `sweep:` of cases to share out.")
    return run_plan(make_plan(document, files, Registry(plugins), network=network), out)


def run_plan(plan: Plan, out: PathName | None) -> Result:
    """Return the result of a plan. With `out`, it is written to that folder too."""
    if out is None:
        return execute(plan)
    folder = OutputFolder(Path(out), plan.files.paths)
    result = execute(plan, folder.checkpoint)
    folder.save(result, plan.registry, plan.scenario.network_formats)
    return result
