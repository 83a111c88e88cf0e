"""Runs one case, in a local process or on a Dask worker."""

from __future__ import annotations

import os
from typing import Any

from cutproof.errors import InputError
from cutproof.plugin.registry import Registry, failure
from cutproof.reading.files import Files
from cutproof.running.runner import execute
from cutproof.scenario.document import Document
from cutproof.scenario.plan import make_plan
from cutproof.study.cases import Case

Record = dict[str, Any]
"""A case's `result`, or its `error`. With `retry`, the fault was not the case's own, and it runs again."""


def unfinished(error: str) -> Record:
    return {"error": error, "retry": True}


def run_case(case: Case, plugins: list[object]) -> Record:
    # The cases fill the cores, so threads inside one would only compete.
    os.environ.setdefault("CUTPROOF_THREADS", "1")
    try:
        registry = Registry(plugins)
        for name, version in case.needs.items():
            if name not in registry.versions:
                return unfinished(" ".join([f"The plugin {name} is missing on the worker.", *registry.broken]))
            if registry.versions[name] != version and not version.startswith("sha256:") and version:
                return unfinished(f"The worker has the plugin {name} at {registry.versions[name]}, not {version}.")
        result = execute(make_plan(Document(case.scenario), Files(bundle=case.bundle), registry, lenient=True))
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:
        return unfinished(failure(error))
    if result["interrupted"]:
        return unfinished("The worker was stopped.")
    return {"result": dict(result) | {"topology": {}}, "ok": result.ok}
