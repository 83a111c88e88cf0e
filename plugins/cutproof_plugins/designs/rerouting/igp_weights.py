"""The design method `igp_weights`: relief that costs nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from cutproof import (
    Changes,
    Counters,
    Demand,
    Design,
    DesignMethod,
    DesignProblem,
    FailureKindName,
    InputError,
    Network,
    Parameters,
    progress,
)
from cutproof_plugins import arrays
from cutproof_plugins.designs.requirements import utilisation
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.parameters import check_kinds, failures_field, idle_failures, k_field
from cutproof_plugins.routing.counted import Counted
from cutproof_plugins.routing.models import igp_router
from cutproof_plugins.routing.routers import carries_as_optimal, routing_assumptions
from cutproof_plugins.unused import idle_candidates
from cutproof_plugins.wording import count, percent
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.trust import contradicts
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.optimal.balanced import BalancedRouter
from cutproof_solvers.routing.weights.best_weights import WeightSearch, whole_weights
from cutproof_solvers.routing.weights.weight_search import HEAVIEST
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED

_BOUND_SHARE = 0.25
"""The bound only tells how good the weights are, so finding them gets most of the time."""
_SEARCH_SHARE = 0.9
"""The search gets this share of the time left, and the rest is for taking back needless changes."""
_TIDY_SHARE = 0.6
"""Taking back changes gets this share of what is left then, so that the step ends on time."""
_ROUND_SHARE = 0.4
"""One set of the counters' intervals gets this share of the time left. A few rounds mostly find all that matter."""
_NEXT_TO_NOTHING = 1e-12
"""This share of the smallest capacity stands in for none, so that the search can tell less traffic there from more."""


class Settings(Parameters):
    failures: list[FailureKindName] = failures_field([])
    max_changes: int | None = Field(None, ge=0, description="The most weights to change. Each direction counts.")
    seed: int = Field(0, ge=0, description="By default, the scenario's.")
    k: int = k_field()

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        yield from idle_failures(self, network, self.failures, self.k)
        yield from idle_candidates(self)


class _Found(NamedTuple):
    """Weights by arc, and the fullest link's utilisation with them and `before`. No routing gets below `lower`."""

    weights: Floats
    peak: float
    before: float
    lower: float | None


class _Searcher:
    def __init__(self, problem: DesignProblem, network: Network, settings: Settings) -> None:
        self._seed = problem.seed
        self._network = network
        self._most_changes = settings.max_changes
        self._failures = FailureSet(network, settings.failures, settings.k)
        self._router = igp_router(network)
        self.capacity = np.nan_to_num(arrays.capacities(network), nan=np.inf)
        smallest = self.capacity[self.capacity > 0].min()
        self._scale = 1 / np.where(self.capacity > 0, self.capacity, _NEXT_TO_NOTHING * smallest)

    def for_matrices(self, matrices: Sequence[Sequence[Demand]], clock: Clock) -> _Found:
        """Return the best weights found for these matrices. Raises OutOfTime if today's cannot be tried in full."""
        network = self._network
        failures = self._failures
        today = self._network.weights
        routers = [self._router.carrying(arrays.listed_of(network, demands)) for demands in matrices]
        weight = today.pairs.ravel()
        shift = today.shift.ravel()
        search = WeightSearch(routers, self._scale, weight, shift, failures.elements, list(failures), self._seed, clock)
        # The recheck tries every failure once more, which takes as long as that did.
        clock = Clock(max(clock.left - clock.elapsed, 0.0), clock)
        before = search.peak
        is_bounded = carries_as_optimal("igp", network)
        if not is_bounded:
            is_bounded = _loses_only_what_it_must(routers, failures, clock.share(_BOUND_SHARE))
        lower = _bound(routers, self.capacity, failures, clock.share(_BOUND_SHARE)) if is_bounded else 0.0
        # Making a weight whole is a change too.
        rounded = int((search.original != weight).sum())
        search.run(
            None if self._most_changes is None else self._most_changes - rounded,
            lower,
            clock.share(_SEARCH_SHARE),
            lambda peak: progress(f"best {percent(peak)}, bound {percent(lower)}"),
        )
        search.undo_needless(clock.share(_TIDY_SHARE))
        return _Found(search.incumbent, search.peak, before, lower if is_bounded else None)

    def for_counters(self, counters: Counters, clock: Clock) -> _Found:
        """Return the best weights found for all the intervals' estimates.

        It searches on a few intervals, and adds the worst under the weights found, until that is among them.
        """
        today = whole_weights(self._network.weights.pairs.ravel())
        before, worst = self._over_all_intervals(today, clock.overtime())
        incumbent = _Found(today, before, before, None)
        intervals = [worst]
        with suppress(OutOfTime):
            while True:
                volumes = (counters.estimates[intervals] * counters.growth).tolist()
                matrices = [
                    [Demand(*pair, one) for pair, one in zip(counters.pairs, row, strict=True)] for row in volumes
                ]
                found = self.for_matrices(matrices, clock.share(_ROUND_SHARE))
                # Where intervals may be set aside, no bound rests on any one of them.
                incumbent = incumbent._replace(lower=None if counters.set_aside() else found.lower)
                peak, worst = self._over_all_intervals(found.weights, clock)
                if peak < incumbent.peak:
                    incumbent = incumbent._replace(weights=found.weights, peak=peak)
                if worst in intervals or clock.expired:
                    break
                intervals.append(worst)
        return incumbent

    def _over_all_intervals(self, weights: Floats, clock: Clock) -> tuple[float, int]:
        """Return the fullest link's utilisation by the estimates, and the interval that gives it."""
        counted = Counted.of(_changes_to(self._network, weights).apply(self._network)[0], "igp")
        states = self._failures.elements.states([(), *self._failures])
        intervals = counted.intervals(states, clock, filling=True)
        if intervals.routed < states.down.size:
            raise OutOfTime
        utilisations = intervals.counting(intervals.worst) * self._scale
        return float(utilisations.max()), intervals.peak(int(utilisations.argmax()))[1]


def igp_weights(problem: DesignProblem, settings: Settings) -> Design:
    """The IGP weights that keep the fullest link emptiest, with the bound that optimal routing gives."""
    network = problem.build(problem.candidates.required)
    clock = Clock(problem.time_limit)
    if misses := _misses(problem, network, by_weights=False):
        return Design("infeasible", findings=[f"No weights can help: {miss}" for miss in misses])
    searcher = _Searcher(problem, network, settings)
    with clock.stopped_by_interrupt():
        try:
            if network.counters:
                search = searcher.for_counters(network.counters, clock)
            else:
                search = searcher.for_matrices([demands for _, demands in arrays.matrices_of(network)], clock)
        except OutOfTime:
            finding = "The search stopped before today's weights were tried in every failure. Raise `time_limit`."
            return Design("unknown", findings=[finding], interrupted=clock.interrupted)
    if search.lower == math.inf:
        finding = "No weights can help: some traffic has no way but over a link direction that has no capacity."
        return Design("infeasible", findings=[finding], interrupted=clock.interrupted)
    if contradicts(search.lower or 0.0, search.peak):
        raise SolverFailed(f"the bound {search.lower:g} is above the utilisation {search.peak:g} that was reached")
    changes = _changes_to(network, search.weights)
    if misses := _misses(problem, changes.apply(network)[0], by_weights=True):
        return Design("unknown", findings=[f"The best weights that were found do not do: {miss}" for miss in misses])

    lower = min(search.lower or 0.0, search.peak)
    is_proved = search.peak <= lower * (1 + PROVED)
    changed = int((search.weights != network.weights.pairs.ravel()).sum())
    finding = _gain_text(network, search, changed)
    if is_proved:
        finding += " No routing does better."
    elif search.lower is not None:
        finding += f" No routing gets below {percent(lower)}."

    capacity = searcher.capacity
    assumptions = routing_assumptions("igp", network)
    if np.isinf(capacity).any():
        assumptions.append("A link with no stated capacity never fills.")
    # The core can recheck the figure where the requirement measures it the same way.
    also_meets = []
    if np.isfinite(capacity).all() and capacity.all() and not network.counters:
        reached = utilisation.Ceiling.model_construct(
            max_utilisation=search.peak * (1 + 1e-9), routing="igp", failures=settings.failures, k=settings.k
        )
        also_meets.append((utilisation.REQUIREMENT, reached))
    return Design(
        "optimal" if is_proved else "feasible",
        problem.candidates.required,
        lower_bound=0.0 if is_proved else None,
        changes=changes,
        honours=("routing_rules", "exits", "lag_members", "counters"),
        also_meets=also_meets,
        values={
            "utilisation": search.peak,
            "utilisation_lower": lower,
            "utilisation_before": search.before,
            "changes": changed,
        },
        tables={"weights": sorted(_rows(network, search.weights), key=lambda row: not row["changed"])},
        findings=[finding],
        assumptions=assumptions,
        interrupted=clock.interrupted,
    )


def _gain_text(network: Network, found: _Found, changed: int) -> str:
    """Return the sentence on what changing so many weights does for the fullest link."""
    if changed:
        text = f"Changing {count(changed, 'weight')} takes the fullest link from {percent(found.before)} to"
    else:
        text = "No better weights were found; the fullest link stays at"
    text += f" {percent(found.peak)}"
    if network.counters:
        text += ", by the estimates of all the intervals and with no guarantee"
    return f"{text}."


def _bound(routers: Sequence[IgpRouter], capacity: Floats, failures: FailureSet, clock: Clock) -> float:
    """Return a utilisation that no routing gets below in these failures, as far as time allows."""
    lower = 0.0
    for igp in routers:
        router = BalancedRouter(igp.graph, igp.rules, capacity, igp.traffic)
        sweep = router.sweep(failures.elements, clock, only_worst=True)
        for _ in sweep.run(failures):
            progress(f"bound {percent(min(sweep.lower, 1e9))}")
        lower = max(lower, sweep.lower)
    return lower


def _loses_only_what_it_must(routers: Sequence[IgpRouter], failures: FailureSet, clock: Clock) -> bool:
    """Return whether the areas deliver all that has a path in every state, so that optimal routing bounds them."""
    for router in routers:
        # Where a default route can lead to a router that drops traffic, the weights decide how much is lost.
        if router.rules.default.any():
            return False
        tried = [(), *failures]
        with_areas = [lost for *_, lost in router.sweep(failures.elements, clock).run(tried)]
        flat = router.under(router.rules.flattened())
        without = [lost for *_, lost in flat.sweep(failures.elements, clock).run(tried)]
        if len(without) < len(tried) or (np.subtract(with_areas, without) > NOTICEABLE * router.traffic.total).any():
            return False
    return True


def _misses(problem: DesignProblem, network: Network, *, by_weights: bool) -> list[str]:
    """Return words for the requirements that a network misses, of those that weights can affect or of the others."""
    return [
        f"it misses {requirement.name}: {miss.message.rstrip('.')}."
        for requirement, parameters in problem.requirements
        if (requirement.sees_weights and not requirement.by_cuts) == by_weights
        for miss in islice(requirement.violations(network, parameters), 1)
    ]


def _changes_to(network: Network, weights: Floats) -> Changes:
    changed = (row for row in _rows(network, weights) if row["changed"])
    return Changes(set_links={row["link"]: _new_weights(network, row) for row in changed})


def _new_weights(network: Network, row: dict[str, Any]) -> dict[str, Any]:
    """Return the fields to set for one row. A link in both levels of IS-IS keeps its level-1 weights."""
    at = network.link_index[row["link"]]
    values = {"weight": row["weight"], "reverse_weight": row["reverse_weight"]}
    if network.links[at].isis_level == "1-2":
        values["level1_weight"], values["reverse_level1_weight"] = network.weights.level1[at].tolist()
    return values


def _rows(network: Network, weights: Floats) -> list[dict[str, Any]]:
    """Return a row for each link, with these weights by arc beside today's."""
    rows = []
    for link, new, old in zip(
        network.links, weights.reshape(-1, 2).tolist(), network.weights.pairs.tolist(), strict=True
    ):
        weight, reverse_weight = new
        weight_before, reverse_weight_before = old
        rows.append(
            {
                "link": link.id,
                "source": link.source,
                "target": link.target,
                "weight": int(weight),
                "reverse_weight": int(reverse_weight),
                "changed": new != old,
                "weight_before": weight_before,
                "reverse_weight_before": reverse_weight_before,
            }
        )
    return rows


def _check_network(network: Network, settings: Settings) -> None:
    arrays.need_demands(network)
    arrays.need_weights(network)
    check_kinds(network, settings.failures)
    if not any(link.capacity for link in network.links):
        raise InputError("no link has a capacity", fix="Add a capacity column, or `defaults: {link: {capacity: 100}}`.")
    weights = network.weights.pairs
    unfit = int(((weights != np.rint(weights)) | (weights > HEAVIEST)).sum())
    if settings.max_changes is not None and unfit > settings.max_changes:
        cause = f"{unfit:,} of today's weights are not whole numbers up to {HEAVIEST}, which is more than max_changes"
        raise InputError(cause, fix="Round them first, or drop `max_changes`.")


METHOD = DesignMethod(
    "igp_weights", igp_weights, Settings, check_network=_check_network, new_links_by_default=False, replaceable=True
)
