"""One metric or one design, with no scenario."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from cutproof.api.networks import PathName
from cutproof.model.network import Network
from cutproof.plugin.design import DesignMethod
from cutproof.plugin.metric import Metric
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.running.result import Result
from cutproof.running.runner import execute
from cutproof.running.views import DesignResult, Measurement
from cutproof.scenario.document import CommandLine, plain
from cutproof.scenario.plan import make_plan

Source = Network | PathName | Mapping[str, Any] | None


def _run(network: Source, steps: dict[str, Any], plugins: Iterable[object]) -> Result:
    """Return the result of these steps. A step that fails raises, as the caller asked for nothing else."""
    given = None
    section: Any = network
    if isinstance(network, Network):
        given = network
        section = {"file": network.name}  # A scenario needs a section. It is not read, as the network is given.
    elif isinstance(network, os.PathLike):
        section = os.fspath(network)
    scenario = CommandLine(plain({"network": section, **steps}))
    result = execute(make_plan(scenario, Files(), Registry(plugins), network=given))
    for step in (*result["metrics"].values(), *result["designs"].values()):
        if step["status"] != "failed":
            continue
        if result["interrupted"]:
            raise KeyboardInterrupt
        raise RuntimeError(step["error"])
    return result


def measure(
    network: Source, metric: str | Metric, /, *, plugins: Iterable[object] = (), **parameters: Any
) -> Measurement:
    """Run one metric on a Network, a file or a `network:` section. Bad input raises InputError.

    >>> found = measure("topohub:sndlib/polska", "reliability", terminals=["Gdansk", "Krakow"])
    >>> found.status, round(found.values["reliability"], 6)
    ('exact', 1.0)
    >>> sorted(found.tables)
    ['importance']
    """
    if not isinstance(metric, str):
        plugins = [*plugins, metric]
        metric = metric.name
    (found,) = _run(network, {"metrics": [{"use": metric, **parameters}]}, plugins).metrics.values()
    return found


def design(
    network: Source,
    use: str | DesignMethod = "ilp",
    *,
    metrics: Iterable[str | Mapping[str, Any]] = (),
    plugins: Iterable[object] = (),
    **settings: Any,
) -> DesignResult:
    """Run one design step. The settings are those of a scenario, and `metrics` run on the designed network.

    >>> found = design("topohub:sndlib/polska", require={"edge_connectivity": 3})
    >>> found.status, len(found.added), len(found.network.links)
    ('optimal', 2, 20)
    """
    if not isinstance(use, str):
        plugins = [*plugins, use]
        use = use.name
    steps = {"metrics": list(metrics), "designs": [{"use": use, **settings}]}
    (found,) = _run(network, steps, plugins).designs.values()
    return found
