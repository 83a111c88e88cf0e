"""The hooks. A plugin is a module or object with any of these functions, marked `@cutproof.hookimpl`.

Each returns a list of what the plugin adds. A package registers its plugin in the entry-point group
`cutproof`; a single file loads with `--plugin`; an object goes to `cutproof.run(plugins=[...])`.

In what the hooks return, the main function's docstring is what `cutproof plugins` shows. `parameters` is the model
that validates the scenario's settings. `check`, where given, runs before anything is computed and raises InputError
for settings that do not suit the network. A `replaceable` extension gives way to another plugin's of the same name.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from cutproof.plugin.design import DesignMethod
    from cutproof.plugin.failure_kind import FailureKind
    from cutproof.plugin.metric import Metric
    from cutproof.plugin.requirement import Requirement
    from cutproof.plugin.routing import RoutingModel
    from cutproof.plugin.sources import CounterLayout, Estimator, Format, Generator
    from cutproof.plugin.state_measure import StateMeasure

hookspec = pluggy.HookspecMarker("cutproof")
hookimpl = pluggy.HookimplMarker("cutproof")
"""The decorator that marks a plugin's function as one of the hooks."""


@hookspec
def cutproof_metrics() -> Iterable[Metric]:
    """Metrics, for `use:` under `metrics:`. Each runs on the network and again on every design."""
    raise NotImplementedError


@hookspec
def cutproof_state_measures() -> Iterable[StateMeasure]:
    """Measures of a network in one failure state, for `measure:` in `performance_bounds`."""
    raise NotImplementedError


@hookspec
def cutproof_routing_models() -> Iterable[RoutingModel]:
    """Ways to route the demands, for `routing:` in every step that routes."""
    raise NotImplementedError


@hookspec
def cutproof_failure_kinds() -> Iterable[FailureKind]:
    """Kinds of failure, for `failures:` in every step that tries failures, and for `fail:` as KIND:ID."""
    raise NotImplementedError


@hookspec
def cutproof_design_methods() -> Iterable[DesignMethod]:
    """Ways to choose new links, for `use:` under `designs:`. The core rechecks whatever they return."""
    raise NotImplementedError


@hookspec
def cutproof_requirements() -> Iterable[Requirement]:
    """Keys for `require:`. A requirement finds violated cuts, and every design method can then meet it."""
    raise NotImplementedError


@hookspec
def cutproof_formats() -> Iterable[Format]:
    """File formats, for `network.file`, `cutproof convert` and designed networks."""
    raise NotImplementedError


@hookspec
def cutproof_generators() -> Iterable[Generator]:
    """Synthetic networks, for `use:` under `network.generate`."""
    raise NotImplementedError


@hookspec
def cutproof_counter_layouts() -> Iterable[CounterLayout]:
    """Forms of monitoring systems' exports, for `counters:` under `network.demands`."""
    raise NotImplementedError


@hookspec
def cutproof_estimators() -> Iterable[Estimator]:
    """Ways to estimate traffic matrices from counters, for `estimator:` under `network.demands`."""
    raise NotImplementedError
