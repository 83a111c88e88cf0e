"""Reductions that keep the reliability: series, parallel, dangling parts, and splitting into blocks.

Whatever must be up for the terminals to connect becomes a factor of the answer, and is perfect from
then on. A link or node carries the risk groups that take it down as its `guards`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cutproof_solvers.graphs.blocks import search_forest
from cutproof_solvers.graphs.graph import make_graph
from cutproof_solvers.reliability.chance import Chance, Tape

Guards = frozenset[int]


class Edge(NamedTuple):
    a: int
    b: int
    chance: Chance
    guards: Guards


class Part(NamedTuple):
    """What is left to sweep. Its terminals never fail."""

    edges: list[Edge]
    terminals: set[int]


class Reduction:
    """The answer is that all `factors` are up and each of `parts` is connected."""

    def __init__(
        self, tape: Tape, nodes: Sequence[Chance], node_guards: Sequence[Guards], groups: Sequence[Chance]
    ) -> None:
        self._tape = tape
        self._nodes = nodes
        self._node_guards = node_guards
        self._groups = groups
        self.factors: list[Chance] = []
        self.parts: list[Part] = []
        self._sure_nodes: set[int] = set()
        self.sure_groups: set[int] = set()

    def run(self, edges: Iterable[Edge], terminals: Iterable[int]) -> None:
        guards = self._node_guards
        # A node that is down differs in no way from all its links being down.
        if any(guards):
            edges = [edge._replace(guards=edge.guards | guards[edge.a] | guards[edge.b]) for edge in edges]
        whole = Part(list(edges), set())
        for v in terminals:
            self._require(whole, v)
        waiting = [whole]
        while waiting:
            part = self._simplify(waiting.pop())
            if len(part.terminals) > 1:
                pieces = self._blocks(part)
                if len(pieces) == 1 and len(pieces[0].edges) == len(part.edges):
                    self.parts += pieces
                else:
                    waiting += pieces

    def _require(self, part: Part, v: int) -> None:
        part.terminals.add(v)
        if v not in self._sure_nodes:
            self._sure_nodes.add(v)
            if self._nodes[v].down:
                self.factors.append(self._nodes[v])
            if self._node_guards[v]:
                self._require_groups(self._node_guards[v])

    def _require_groups(self, groups: Guards) -> None:
        self.factors += [self._groups[group] for group in sorted(groups - self.sure_groups)]
        self.sure_groups |= groups

    def _simplify(self, part: Part) -> Part:
        """Return the part with its parallel, series and dangling links reduced."""
        tape = self._tape
        terminals = part.terminals
        around: dict[int, dict[tuple[int, Guards], Chance]] = {v: {} for v in terminals}

        def join(a: int, b: int, chance: Chance, guards: Guards) -> None:
            guards = guards - self.sure_groups if guards else guards
            twin = around.setdefault(a, {}).get((b, guards))
            around[a][b, guards] = around.setdefault(b, {})[a, guards] = tape.either(twin, chance) if twin else chance

        for edge in part.edges:
            join(*edge)
        waiting = list(around)
        while waiting and len(terminals) > 1:
            v = waiting.pop()
            if v not in around or len(around[v]) > 2:
                continue
            links = [(w, chance, guards) for (w, guards), chance in around[v].items()]
            others = {w for w, _, _ in links}
            if v not in terminals:
                if len(others) == 2:
                    (a, first, one), (b, second, two) = links
                    join(a, b, tape.both(tape.both(first, second), self._nodes[v]), one | two)
            elif len(links) == 1:
                # A terminal's only link must be up, and its neighbour takes its place.
                neighbour, chance, guards = links[0]
                self.factors.append(chance)
                self._require_groups(guards)
                self._require(part, neighbour)
                waiting += [w for w, _ in around[neighbour]]
            elif len(others) == 2 and others <= terminals and all(guards <= self.sure_groups for *_, guards in links):
                # Either link attaches v; only both make a way through it.
                (a, first, _), (b, second, _) = links
                self.factors.append(tape.either(first, second))
                join(a, b, tape.both_given_either(first, second), frozenset())
            else:
                continue
            for w, guards in around.pop(v):
                del around[w][v, guards]
            terminals.discard(v)
            waiting += others
        edges = [Edge(a, b, chance, guards) for a in around for (b, guards), chance in around[a].items() if a < b]
        return Part(edges, terminals)

    def _blocks(self, part: Part) -> list[Part]:
        """Return the blocks that lie between terminals. The cut nodes between them become terminals."""
        names = list(dict.fromkeys([min(part.terminals), *(v for edge in part.edges for v in edge[:2])]))
        index = {v: i for i, v in enumerate(names)}
        graph = make_graph(len(names), [(index[edge.a], index[edge.b]) for edge in part.edges])
        order, root, parent, _, rank, low = (array.tolist() for array in search_forest(graph, graph.nothing_down()))
        if any(v not in index or root[index[v]] != 0 for v in part.terminals):
            self.factors.append(Chance(0.0, 1.0))
            return []
        needed = [v in part.terminals for v in names]
        for v in reversed(order):
            if needed[v] and parent[v] >= 0:
                needed[parent[v]] = True
        block = [0] * len(names)
        pieces: dict[int, Part] = {}
        for v in order:
            if parent[v] >= 0:
                block[v] = v if low[v] >= rank[parent[v]] else block[parent[v]]
                if block[v] == v and needed[v]:
                    pieces[v] = Part([], set())
                    self._require(part, names[parent[v]])
        for edge in part.edges:
            a, b = index[edge.a], index[edge.b]
            if piece := pieces.get(block[a if rank[a] > rank[b] else b]):
                piece.edges.append(edge)
        for piece in pieces.values():
            piece.terminals.update(part.terminals.intersection(v for edge in piece.edges for v in (edge.a, edge.b)))
        # Blocks that share a risk group are not independent.
        shared = [{g for edge in piece.edges for g in edge.guards} - self.sure_groups for piece in pieces.values()]
        if sum(map(len, shared)) > len(set().union(*shared)):
            return [Part([edge for piece in pieces.values() for edge in piece.edges], part.terminals)]
        return list(pieces.values())
