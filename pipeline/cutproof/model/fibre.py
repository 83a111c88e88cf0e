"""A fibre map under the IP layer: the spans that each link rides, and what the link takes from them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.model.elements import Link, Point, RiskGroup
from cutproof.model.failure_data import FailureData, Measured
from cutproof.model.values.path_text import KINDS, path_names, path_text

_DERIVED: dict[str, Any] = {"length": None, "delay": None, "route": ()}
"""The fields that a path gives to a link, and their value where they are not stated."""
_MS_PER_KM = 0.005
"""A span with no delay takes this, on a path where others have one."""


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
    """Finds each link's walk through the map, and remembers it. `site_of` always gives the site of each router."""

    def __init__(self, fibre: Mapped) -> None:
        self._map = fibre
        self._ends = fibre.ends.tolist()
        self._walks: dict[tuple[str | None, str, str], Walk] = {}
        self._trees: dict[int, NDArray[np.int32]] = {}
        # A span with no length counts as a usual one.
        known = fibre.lengths[~np.isnan(fibre.lengths)]
        usual_length = float(np.median(known)) if len(known) else 1.0
        self._weights = np.nan_to_num(fibre.lengths, nan=usual_length)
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
        """Return the length of the shortest fibre between each two of these sites, or inf."""
        from scipy.sparse.csgraph import dijkstra

        positions = self._rank[[self._map.node_index[site] for site in sites]]
        return np.asarray(dijkstra(self._graph, directed=False, indices=positions)[:, positions])

    def walk(self, link: Link, site_of: Mapping[str, str]) -> Walk:
        """Return the walk from a link's source to its target: its stated path, or else the shortest."""
        key = (link.fibre_path, site_of[link.source], site_of[link.target])
        if key not in self._walks:
            first, last = self._end_sites(link, site_of)
            with located(f"link {link.label}"):
                if link.fibre_path:
                    self._walks[key] = self._stated(link.fibre_path, first, last)
                else:
                    self._walks[key] = self._shortest(first, last)
        return self._walks[key]

    def _end_sites(self, link: Link, site_of: Mapping[str, str]) -> tuple[int, int]:
        index = self._map.node_index
        return index[site_of[link.source]], index[site_of[link.target]]

    def _name(self, site: int) -> str:
        return quoted(self._map.nodes[site].id)

    def _shortest(self, first: int, last: int) -> Walk:
        from scipy.sparse.csgraph import dijkstra

        # Ties fall the same way, whichever end is the source.
        root, far = sorted(self._rank[[first, last]].tolist())
        if root not in self._trees:
            _, self._trees[root] = dijkstra(self._graph, directed=False, indices=root, return_predecessors=True)
        ranks = [far]
        while ranks[-1] != root:
            ranks.append(int(self._trees[root][ranks[-1]]))
            if ranks[-1] < 0:
                cause = f"no fibre joins the sites {self._name(first)} and {self._name(last)}"
                raise InputError(cause, fix="Add the spans, or raise `snap` if drawn lines just miss each other.")
        sites = [self._by_id[rank] for rank in ranks]
        if sites[0] != first:
            sites.reverse()
        return self._by_sites(sites, first, last)

    def text_for(self, spans: Sequence[str], link: Link, site_of: Mapping[str, str]) -> str:
        """Return a `fibre_path` that means these spans. It says `spans:` only where it could be read in another way."""
        first, last = self._end_sites(link, site_of)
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
        """Return the walk that a `fibre_path` states. Its names are all spans or all sites, listed from either end."""
        kinds, names = self._kinds_and_names(text)
        indexes = {"spans": self._map.link_index, "sites": self._map.node_index}
        found = []
        errors = []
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
        for name in names:
            if name not in known:
                raise unknown(" or ".join(kind.removesuffix("s") for kind in kinds), name, known)
        if errors:
            raise errors[0]
        raise InputError("the fibre_path mixes spans and sites", fix="List one kind.")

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
            one_end, other_end = self._ends[span]
            sites.append(other_end if sites[-1] == one_end else one_end)
        if sites[-1] != last:
            after = f" after span {self._map.links[spans[-1]].label}" if spans else ""
            raise InputError(f"the fibre_path ends at {self._name(sites[-1])}{after}, and not at {self._name(last)}")
        return Walk(tuple(sites), tuple(spans))

    def _by_sites(self, passed: list[int], first: int, last: int) -> Walk:
        """Return the walk through these sites, by the shortest span between each two. They may leave out the ends."""
        sites = list(passed)
        if sites and (sites[0] == last or sites[-1] == first):
            sites.reverse()
        lacks_first = not sites or sites[0] != first
        lacks_last = not sites or sites[-1] != last
        if lacks_first:
            sites.insert(0, first)
        if lacks_last:
            sites.append(last)
        for a, b in pairwise(sites):
            if frozenset((a, b)) not in self._shortest_span:
                raise InputError(f"the fibre_path breaks, as no span joins {self._name(a)} and {self._name(b)}")
        return Walk(tuple(sites), tuple(self._shortest_span[frozenset(pair)] for pair in pairwise(sites)))

    def _derived(self, walk: Walk) -> dict[str, Any]:
        """Return the length, the delay and the route that a walk gives to its link."""
        spans = [self._map.links[span] for span in walk.spans]
        lengths = self._map.lengths[list(walk.spans)]
        delays = np.array([span.delay for span in spans], float)
        delay = math.nan
        if (delays >= 0).any():
            delay = float(np.where(np.isnan(delays), _MS_PER_KM * lengths, delays).sum())
        length = math.fsum(lengths)
        return {
            "length": None if math.isnan(length) else length,
            "delay": None if math.isnan(delay) else delay,
            "route": self._route(walk, spans),
        }

    def _route(self, walk: Walk, spans: Sequence[Link]) -> tuple[Point, ...]:
        """Return the line that a walk draws, which is empty if it is straight or a site has no position."""
        positions = self._map.geometry.positions[list(walk.sites)]
        if np.isnan(positions).any():
            return ()
        start, *stops = map(tuple, positions.tolist())
        points = [start]
        for span, from_site, stop in zip(spans, walk.sites, stops, strict=False):
            runs_forward = self._map.node_index[span.source] == from_site
            points += span.route if runs_forward else reversed(span.route)
            points.append(stop)
        # A span's own route mostly starts and ends on its sites.
        distinct = tuple(point for point, _ in groupby(points))
        return distinct if len(distinct) > 2 else ()

    def laid(self, link: Link, site_of: Mapping[str, str]) -> Link:
        """Return the link with the length, delay and route of its path, where it states none."""
        derived = self._derived(self.walk(link, site_of))
        return replace(link, **{key: derived[key] for key, blank in _DERIVED.items() if getattr(link, key) == blank})

    def lifted(self, link: Link, site_of: Mapping[str, str]) -> Link:
        """Return the link without what it has from its path, so that it can take another."""
        derived = self._derived(self.walk(link, site_of))
        return replace(link, **{key: blank for key, blank in _DERIVED.items() if getattr(link, key) == derived[key]})

    @cached_property
    def group_ids(self) -> frozenset[str]:
        """Every id that `groups` may give."""
        return frozenset(name for name, items in self._elements if items)

    def groups(self, links: Sequence[Link], site_of: Mapping[str, str]) -> Iterator[RiskGroup]:
        """Yield a group for each span, each site with failure data and each group of the map that takes anything."""
        first_site = len(self._map.links)
        links_on: dict[int, list[int]] = defaultdict(list)
        for position, link in enumerate(links):
            walk = self.walk(link, site_of)
            for span in walk.spans:
                links_on[span].append(position)
            for site in walk.sites:
                links_on[first_site + site].append(position)
        routers_at: dict[int, list[str]] = defaultdict(list)
        for router, site_id in site_of.items():
            routers_at[first_site + self._map.node_index[site_id]].append(router)
        for element, (name, items) in enumerate(self._elements):
            riders = sorted({position for item in items for position in links_on.get(item, ())})
            routers = tuple(router for item in items for router in routers_at.get(item, ()))
            if riders or routers:
                group = RiskGroup(name, tuple(links[position].id for position in riders), routers)
                yield self._with_figures(group, element)

    def _with_figures(self, group: RiskGroup, element: int) -> RiskGroup:
        """Return the group with the failure data of an element of the map, if the map has any."""
        data = self._map.failure_data
        if not data.known:
            return group
        down = float(data.unavailability[element])
        return replace(group, unavailability=down, failures_per_year=float(data.failures_per_year[element]))

    @cached_property
    def _elements(self) -> list[tuple[str, list[int]]]:
        """Each element's name as a risk group, and its items, in the order of the map's failure data.

        The items are the spans and then the sites, in one numbering. A site that cannot fail has none.
        """
        fibre = self._map
        first_site = len(fibre.links)
        elements = [(span.id, [item]) for item, span in enumerate(fibre.links)]
        for item, site in enumerate(fibre.nodes, first_site):
            can_fail = site.unavailability is not None or site.failures_per_year is not None
            elements.append((f"site {site.id}", [item] if can_fail else []))
        for group in fibre.risk_groups:
            spans = [fibre.link_index[name] for name in group.links]
            sites = [first_site + fibre.node_index[name] for name in group.nodes]
            elements.append((group.id, spans + sites))
        return elements
