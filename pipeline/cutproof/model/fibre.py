"""A fibre map under the IP layer: the spans that each link rides, and what the link takes from them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.model.elements import Link, Node, Point, RiskGroup
from cutproof.model.failure_data import FailureData, Measured
from cutproof.model.values.path_text import KINDS, path_names, path_text

_DERIVED: dict[str, Any] = {"length": None, "delay": None, "route": ()}
"""The fields that a path gives to a link, and their value where they are not stated."""
_MS_PER_KM = 0.005
"""For a span with no delay, on a path where others have one."""


class Mapped(Measured, Protocol):
    """As much of a network as makes it a fibre map. Its nodes are the sites, and its links the spans."""

    @property
    def node_index(self) -> Mapping[str, int]: ...
    @property
    def ends(self) -> NDArray[np.int32]: ...
    @property
    def failure_data(self) -> FailureData: ...


class Walk(NamedTuple):
    """Positions in the map. Span i joins the sites i and i + 1."""

    sites: tuple[int, ...]
    spans: tuple[int, ...]


class FibreMap:
    def __init__(self, fibre: Mapped) -> None:
        self._map, self._ends = fibre, fibre.ends.tolist()
        self._walks: dict[tuple[str | None, str, str], Walk] = {}
        self._trees: dict[int, NDArray[np.int32]] = {}
        known = fibre.lengths[~np.isnan(fibre.lengths)]
        self._weights = np.nan_to_num(fibre.lengths, nan=float(np.median(known)) if len(known) else 1.0)
        # Ties between spans, and between paths, go by the ids, so that the order of the rows decides nothing.
        spans = range(len(fibre.links))
        longest_first = sorted(spans, key=lambda span: (self._weights[span], fibre.links[span].id), reverse=True)
        self._by_id = sorted(range(len(fibre.nodes)), key=lambda site: fibre.nodes[site].id)
        self._rank = np.argsort(self._by_id).astype(np.int32)
        self._shortest_span = {frozenset(self._ends[span]): span for span in longest_first}

    @cached_property
    def _graph(self) -> Any:
        """The shortest span between each two sites, which go by their `_rank`."""
        from scipy.sparse import csr_array

        spans = list(self._shortest_span.values())
        ends = np.sort(self._rank[self._map.ends[spans]], axis=1)
        return csr_array((self._weights[spans], tuple(ends.T)), (len(self._map.nodes),) * 2)

    def distances(self, sites: Sequence[str]) -> NDArray[np.float64]:
        """The shortest fibre between each two of these sites, or inf."""
        from scipy.sparse.csgraph import dijkstra

        positions = self._rank[[self._map.node_index[site] for site in sites]]
        return np.asarray(dijkstra(self._graph, directed=False, indices=positions)[:, positions])

    def walk(self, link: Link, site_of: Mapping[str, str]) -> Walk:
        """From the link's source to its target: its stated path, else the shortest."""
        key = link.fibre_path, site_of[link.source], site_of[link.target]
        if key not in self._walks:
            first, last = (self._map.node_index[site] for site in key[1:])
            with located(f"link {link.label}"):
                self._walks[key] = self._stated(key[0], first, last) if key[0] else self._shortest(first, last)
        return self._walks[key]

    def _name(self, site: int) -> str:
        return quoted(self._map.nodes[site].id)

    def _shortest(self, first: int, last: int) -> Walk:
        from scipy.sparse.csgraph import dijkstra

        # Ties fall the same way, whichever end is the source.
        root, far = sorted(self._rank[[first, last]].tolist())
        if root not in self._trees:
            self._trees[root] = dijkstra(self._graph, directed=False, indices=root, return_predecessors=True)[1]
        ranks = [far]
        while ranks[-1] != root:
            ranks.append(int(self._trees[root][ranks[-1]]))
            if ranks[-1] < 0:
                cause = f"no fibre joins the sites {self._name(first)} and {self._name(last)}"
                raise InputError(cause, fix="Add the spans, or raise `snap` if drawn lines just miss each other.")
        sites = [self._by_id[rank] for rank in ranks]
        return self._by_sites(sites[:: 1 if sites[0] == first else -1], first, last)

    def text_for(self, spans: Sequence[str], link: Link, site_of: Mapping[str, str]) -> str:
        """Return a `fibre_path` that means these spans. It says `spans:` only where it could be read in another way."""
        first, last = (self._map.node_index[site_of[end]] for end in (link.source, link.target))
        explicit = path_text(spans, "spans")
        try:
            meant = self._stated(explicit, first, last)
        except InputError:
            return path_text(spans)  # They are no path of spans, and may be sites.
        with suppress(InputError):
            if self._stated(path_text(spans), first, last) == meant:
                return path_text(spans)
        return explicit

    def _stated(self, text: str, first: int, last: int) -> Walk:
        """The names are all spans or all sites, listed from either end."""
        kinds, names = self._kinds_and_names(text)
        indexes = {"spans": self._map.link_index, "sites": self._map.node_index}
        found, errors = [], []
        for kind in kinds:
            if all(name in indexes[kind] for name in names):
                try:
                    found.append(self._from_either_end(kind, [indexes[kind][name] for name in names], first, last))
                except InputError as error:
                    errors.append(error)
        if len(set(found)) > 1:
            fix = f"Say which is meant, as {quoted(f'spans:{text}')} or {quoted(f'sites:{text}')}."
            raise InputError(f"the fibre_path {quoted(text)} fits as spans and as sites", fix=fix)
        if found:
            return found[0]
        known = dict.fromkeys(name for kind in kinds for name in indexes[kind])
        for stray in (name for name in names if name not in known):
            raise unknown(" or ".join(kind.removesuffix("s") for kind in kinds), stray, known)
        raise errors[0] if errors else InputError("the fibre_path mixes spans and sites", fix="List one kind.")

    def _kinds_and_names(self, text: str) -> tuple[Sequence[str], list[str]]:
        """Return what a path's names may be, and the names. An id that itself starts with `spans:` stays an id."""
        names = path_names(text)
        kind, colon, rest = text.partition(":")
        kind = kind.strip().lower()
        if not colon or kind not in KINDS or names[0] in self._map.link_index or names[0] in self._map.node_index:
            return KINDS, names
        return [kind], path_names(rest)

    def _from_either_end(self, kind: str, positions: list[int], first: int, last: int) -> Walk:
        follow = self._by_spans if kind == "spans" else self._by_sites
        try:
            return follow(positions, first, last)
        except InputError:
            with suppress(InputError):
                return follow(positions[::-1], first, last)
            raise

    def _by_spans(self, spans: list[int], first: int, last: int) -> Walk:
        sites = [first]
        for span in spans:
            if sites[-1] not in self._ends[span]:
                at = f"span {self._map.links[span].label}, which does not touch {self._name(sites[-1])}"
                raise InputError(f"the fibre_path breaks at {at}", fix="List every span, in order.")
            sites.append(sum(self._ends[span]) - sites[-1])
        if sites[-1] != last:
            after = f" after span {self._map.links[spans[-1]].label}" if spans else ""
            raise InputError(f"the fibre_path ends at {self._name(sites[-1])}{after}, and not at {self._name(last)}")
        return Walk(tuple(sites), tuple(spans))

    def _by_sites(self, passed: list[int], first: int, last: int) -> Walk:
        """The list may leave out the ends."""
        passed = passed[::-1] if passed[:1] == [last] or passed[-1:] == [first] else passed
        sites = [*[first] * (passed[:1] != [first]), *passed, *[last] * (passed[-1:] != [last])]
        for a, b in pairwise(sites):
            if frozenset((a, b)) not in self._shortest_span:
                raise InputError(f"the fibre_path breaks, as no span joins {self._name(a)} and {self._name(b)}")
        return Walk(tuple(sites), tuple(self._shortest_span[frozenset(pair)] for pair in pairwise(sites)))

    def _derived(self, walk: Walk) -> dict[str, Any]:
        spans, lengths = [self._map.links[span] for span in walk.spans], self._map.lengths[list(walk.spans)]
        delays = np.array([span.delay for span in spans], float)
        delay = np.where(np.isnan(delays), _MS_PER_KM * lengths, delays).sum() if (delays >= 0).any() else math.nan
        figures = {"length": math.fsum(lengths), "delay": float(delay)}
        return {key: None if math.isnan(value) else value for key, value in figures.items()} | {
            "route": self._route(walk, spans)
        }

    def _route(self, walk: Walk, spans: Sequence[Link]) -> tuple[Point, ...]:
        positions = self._map.geometry.positions[list(walk.sites)]
        if np.isnan(positions).any():
            return ()
        points = [tuple(positions[0].tolist())]
        for span, start, end in zip(spans, walk.sites, positions[1:].tolist(), strict=False):
            points += [*span.route[:: 1 if self._map.node_index[span.source] == start else -1], tuple(end)]
        points = [point for point, before in zip(points, [None, *points], strict=False) if point != before]
        return tuple(points) if len(points) > 2 else ()

    def laid(self, link: Link, site_of: Mapping[str, str]) -> Link:
        """With the length, delay and route of its path, where it states none."""
        derived = self._derived(self.walk(link, site_of))
        return replace(link, **{key: derived[key] for key, blank in _DERIVED.items() if getattr(link, key) == blank})

    def lifted(self, link: Link, site_of: Mapping[str, str]) -> Link:
        """Without what it has from its path, so that it can take another."""
        derived = self._derived(self.walk(link, site_of))
        return replace(link, **{key: blank for key, blank in _DERIVED.items() if getattr(link, key) == derived[key]})

    @cached_property
    def group_ids(self) -> frozenset[str]:
        """Every id that `groups` may give."""
        return frozenset(name for name, items in self._elements if items)

    def groups(self, links: Sequence[Link], site_of: Mapping[str, str]) -> Iterator[RiskGroup]:
        """One for each span, each site with failure data and each group of the map, if it takes anything down."""
        fibre, spans = self._map, len(self._map.links)
        riding: dict[int, list[int]] = defaultdict(list)
        for i, link in enumerate(links):
            walk = self.walk(link, site_of)
            for item in (*walk.spans, *(spans + site for site in walk.sites)):
                riding[item].append(i)
        standing: dict[int, list[str]] = defaultdict(list)
        for router, site in site_of.items():
            standing[spans + fibre.node_index[site]].append(router)
        for element, (name, items) in enumerate(self._elements):
            riders = sorted({i for item in items for i in riding.get(item, ())})
            routers = tuple(router for item in items for router in standing.get(item, ()))
            if riders or routers:
                data = fibre.failure_data
                down, rate = (float(some[element]) for some in (data.unavailability, data.failures_per_year))
                group = RiskGroup(name, tuple(links[i].id for i in riders), routers)
                yield replace(group, unavailability=down, failures_per_year=rate) if data.known else group

    @cached_property
    def _elements(self) -> list[tuple[str, list[int]]]:
        """As in the map's failure data: each one's name as a group, and its spans and sites in one numbering."""
        fibre, spans = self._map, len(self._map.links)

        def can_fail(site: Node) -> bool:
            return site.unavailability is not None or site.failures_per_year is not None

        def items(group: RiskGroup) -> list[int]:
            return [*(fibre.link_index[n] for n in group.links), *(spans + fibre.node_index[n] for n in group.nodes)]

        return [
            *((span.id, [i]) for i, span in enumerate(fibre.links)),
            *((f"site {site.id}", [spans + i] * can_fail(site)) for i, site in enumerate(fibre.nodes)),
            *((group.id, items(group)) for group in fibre.risk_groups),
        ]
