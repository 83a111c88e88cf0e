"""The shortest paths whose every cut loses no more than an allowance, with a proof.

The relaxation gives a bound and tolls. Paths that are within some `slack` of that bound use only arcs whose detour
under the tolls is within it too, and the integer program on those few arcs is small:

    minimise    sum(length[arc] * flow[link, arc]) + sum(length of today's path * stay[link])
    subject to  flow[link] carries 1 - stay[link] from the link's source to its target, within max_length
                sum(1 - stay[link]) <= max_changes
                the span rows, added until none is violated

If its optimum is within the slack, that is the optimum. Otherwise the slack grows.
"""

import math
from dataclasses import dataclass

import numpy as np

from cutproof_solvers.fibre.layers import Layers, Path, usage
from cutproof_solvers.fibre.relaxation import Relaxation, Tolls
from cutproof_solvers.lp.program import Program, Row, SolverFailed, at_least, at_most, equal_to
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.lp.trust import reconciled
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, TIE

_FIRST_SLACK = 2.0
"""The slack to start from where the dive finds no paths, in spans of the mean length."""
_WIDENING = 5
"""The factor by which the slack grows, so that few rounds reach every arc."""


@dataclass
class Laid:
    """The paths that a search has found. A `bound` of inf proves that no paths will do."""

    paths: list[Path] | None = None
    cost: float = math.inf
    bound: float = 0.0
    stopped: str = ""

    @property
    def proved(self) -> bool:
        return self.bound >= self.cost * (1 - PROVED)


class _ArcProgram:
    """Column i is `stay` of link i, and then come the flows. A link that no row holds back takes its shortest path."""

    def __init__(self, relaxation: Relaxation, near: list[Ints]) -> None:
        layers = self._layers = relaxation.layers
        self._free = [path for _, path in relaxation.free]
        held = {link for row in relaxation.rows for link in row.links if row.span in self._free[link]}
        held |= {link for link, path in enumerate(layers.today) if path != self._free[link]}
        self._arcs = {link: near[link] for link in sorted(held)}
        first = len(near) + np.cumsum([0, *map(len, self._arcs.values())])
        self._columns = {link: first[i] + np.arange(len(arcs)) for i, (link, arcs) in enumerate(self._arcs.items())}
        rows = [at_least(1, (link, 1)) for link in range(len(near)) if link not in held]
        rows += [row for link in self._arcs for row in self._flow_rows(link)]
        if layers.max_changes < len(near):
            rows.append(at_least(len(near) - layers.max_changes, (np.arange(len(near)), 1)))
        rows += [at_most(row.most, (self._riding(row.span, row.links), 1)) for row in relaxation.rows]
        flows = [layers.lengths[arcs // 2] for arcs in self._arcs.values()]
        cost = np.concatenate([list(map(layers.length, layers.today)), *flows])
        upper = np.append(list(map(layers.reaches, layers.today)), np.ones(len(cost) - len(near)))
        self.program = Program.of(cost, upper, [row for row in rows if len(row.columns)])

    def _flow_rows(self, link: int) -> list[Row]:
        layers = self._layers
        arcs = self._arcs[link]
        columns = self._columns[link]
        rows = []
        tails = layers.fibre.heads[arcs ^ 1]
        heads = layers.fibre.heads[arcs]
        source, target = layers.sites[link]
        for site in {source, *tails.tolist(), *heads.tolist()} - {target}:
            staying = [(link, 1)] if site == source else []
            rows += equal_to(float(site == source), (columns[tails == site], 1), (columns[heads == site], -1), *staying)
        if layers.max_length < math.inf:
            rows.append(at_most(layers.max_length * TIE, (columns, layers.lengths[arcs // 2])))
        return rows

    def _riding(self, span: int, links: frozenset[int]) -> Ints:
        flows = (self._columns[link][self._arcs[link] // 2 == span] for link in links & self._arcs.keys())
        return np.concatenate([[link for link in links if span in self._layers.today[link]], *flows])

    def paths(self, values: Floats) -> list[Path]:
        found = list(self._layers.today)
        for link, arcs in self._arcs.items():
            if values[link] < 0.5:
                spans = arcs[values[self._columns[link]] > 0.5] // 2
                weights = np.full(len(self._layers.lengths), np.inf)
                weights[spans] = self._layers.lengths[spans]
                _, found[link] = self._layers.shortest(link, weights)
        return found


class PathSearch:
    """The search for the shortest paths. The allowance may only fall from one call to the next."""

    def __init__(self, layers: Layers, solver: Solver) -> None:
        self.layers = layers
        self._solver = solver
        self._relaxation = Relaxation(layers)

    def solve(self, allowance: float, clock: Clock, *, shortest: bool = True) -> Laid:
        """Return the shortest paths within the allowance, or unless `shortest`, the first that will do."""
        found = Laid()
        relaxation = self._relaxation
        if not all(self.layers.reaches(path) for _, path in relaxation.free):
            return Laid(bound=math.inf)
        for paths in (self.layers.today, [path for _, path in relaxation.free]):
            self._offer(found, list(paths), allowance)
        try:
            if (tolls := relaxation.solve(allowance, clock)) is None:
                found.bound = math.inf
            else:
                found.bound = relaxation.bound
                self._offer(found, relaxation.dive(allowance, clock), allowance)
                self._prove(found, tolls, allowance, clock, shortest)
        except (OutOfTime, SolverFailed) as error:
            found.stopped = error.reason
        bound = max(found.bound, relaxation.bound)
        found.bound, found.stopped = reconciled(bound, found.cost, relaxation.bound, found.stopped)
        return found

    def _offer(self, found: Laid, paths: list[Path] | None, allowance: float) -> None:
        layers = self.layers
        if paths is None or not layers.allows(paths, allowance):
            return
        for link, today in enumerate(layers.today):  # A move that gains nothing is not made.
            if today != paths[link] and layers.length(today) <= layers.length(paths[link]) * TIE:
                back = [*paths[:link], today, *paths[link + 1 :]]
                paths = back if layers.allows(back, allowance) else paths
        if (cost := math.fsum(map(layers.length, paths))) < found.cost:
            found.paths = paths
            found.cost = cost

    def _prove(self, found: Laid, tolls: Tolls, allowance: float, clock: Clock, shortest: bool) -> None:
        if found.proved or (found.paths and not shortest):
            return
        layers = self.layers
        slack = _FIRST_SLACK * float(self.layers.lengths.mean())
        detours = np.array([layers.through_arcs(link, weights) for link, weights in enumerate(tolls.by_span)])
        detours += tolls.change - tolls.least[:, None]
        longest = float(detours[np.isfinite(detours)].max(initial=0))
        while not found.proved and (shortest or not found.paths):
            slack = min(slack, found.cost - tolls.bound)
            near = [np.flatnonzero(row <= slack + NOTICEABLE * abs(tolls.refund + tolls.bound)) for row in detours]
            self._among(found, near, math.inf if slack >= longest else tolls.bound + slack, allowance, clock)
            slack = _WIDENING * slack + NOTICEABLE

    def _among(self, found: Laid, near: list[Ints], beyond: float, allowance: float, clock: Clock) -> None:
        """Solve the integer program on the arcs `near` each link. Paths that use others come to more than `beyond`."""
        while True:
            arc_program = _ArcProgram(self._relaxation, near)
            cutoff = found.cost * (1 - PROVED / 2)
            solution = self._solver.solve(arc_program.program, clock, integer=True, cutoff=cutoff)
            within = found.cost if solution.status == "infeasible" else solution.bound or 0.0
            found.bound = max(found.bound, min(within, beyond))
            paths = None if solution.values is None else arc_program.paths(solution.values)
            self._offer(found, paths, allowance)
            if solution.status == "stopped":
                raise OutOfTime
            if paths is None or self.layers.allows(paths, allowance):
                return
            # A cut that one span carries would move to the next, so every span that could take it gets the row.
            spans = [set((arcs // 2).tolist()) for arcs in near]
            rows = []
            for row in self.layers.violated(usage(paths), allowance):
                for span in range(len(self.layers.lengths)):
                    possible_riders = sum(span in spans[link] for link in row.links)
                    if span == row.span or possible_riders > row.most:
                        rows.append(row._replace(span=span))
            if not self._relaxation.add_rows(rows):
                raise SolverFailed("its answer breaks the constraints")


def least_losing(layers: Layers, solver: Solver, clock: Clock) -> tuple[list[Path] | None, bool]:
    """Return the paths whose worst cut loses least, and whether it is proved that no others lose less."""
    search = PathSearch(layers, solver)
    best = None
    allowance = math.inf
    while allowance >= 0 and (found := search.solve(allowance, clock, shortest=False)).paths is not None:
        best = found.paths
        allowance = layers.worst_loss(found.paths) - NOTICEABLE
    return best, allowance < 0 or found.bound == math.inf
