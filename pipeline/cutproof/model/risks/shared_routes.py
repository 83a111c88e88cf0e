"""Risk groups from drawn routes that run together.

Along a link, the intervals of `segments.py` say which other links are beside it at each point. A set of links shares
the length along which every one of them has all the others beside it, and the largest sets that share enough become
groups.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutproof.errors import InputError
from cutproof.model.elements import RiskGroup, fresh_id
from cutproof.model.network import Network
from cutproof.model.risks.segments import Floats, Segments, in_space, near_pairs, reach, segments_of
from cutproof.presentation.text import counted

Links = frozenset[int]
_MOST_SETS = 200_000
"""Real maps have a few thousand. More means that `within` takes in a whole city."""
_NAME = "route near "
_SEAM = 1e-6
"""Two intervals that are apart by this share of `within` are one, which was parted by rounding."""
_ROUNDING = 1e-9
"""A stretch that is just long enough on paper may fall short by this share."""


class _Beside(NamedTuple):
    """How far in all a link runs beside some others, and how far along it the middle of the longest such run is."""

    length: float
    middle: float


Company = dict[int, dict[Links, _Beside]]
"""For each link, where it runs with just each set of links beside it. The sets include the link itself."""


def with_shared_routes(network: Network, within: float, for_at_least: float) -> Network:
    """Return the network with a group for each shared route, and with the rule for the links that are added later."""
    network = replace(network, shared_routes=(within, for_at_least))
    straight = sum(not link.route for link in network.links)
    if straight == len(network.links):
        note = "No link has a drawn route, so no shared routes were found. GeoJSON, KML and OFDS files hold routes."
        return replace(network, warnings=(*network.warnings, note))
    grouped = _with_groups(network, list(network.risk_groups))
    found = len(grouped.risk_groups) - len(network.risk_groups)
    unit = " km" if _on_globe(network) else ""
    note = (
        f"Found {counted(found, 'shared route')}, taking links within {within:g}{unit} of one another for "
        f"at least {for_at_least:g}{unit} to share one (network.shared_routes)."
    )
    if straight:
        note += f" {counted(straight, 'link')} with no drawn route could not be compared."
    return replace(grouped, warnings=(*grouped.warnings, note))


def regrouped(network: Network) -> Network:
    """Return the network with its shared routes found anew, as new links may join some and make others."""
    return _with_groups(network, [group for group in network.risk_groups if not _is_found(group)])


def _is_found(group: RiskGroup) -> bool:
    """Return whether a group was made here, and not stated by the user."""
    return bool(group.shared_length) and group.id.startswith(_NAME)


def _on_globe(network: Network) -> bool:
    """Return whether the routes are in degrees, as they are taken to be where the nodes have no coordinates."""
    return network.geometry.geographic or not np.isfinite(network.geometry.positions).any()


def _with_groups(network: Network, kept: list[RiskGroup]) -> Network:
    """Return the network with the `kept` groups, and one for each shared route that is not among them."""
    assert network.shared_routes
    within, for_at_least = network.shared_routes
    segments = segments_of(network.links, _on_globe(network))
    company = _company(segments, within)
    lengths = _largest_sets(company, for_at_least)
    stated = {frozenset(group.links) for group in kept if group.shared_length}
    # A group that was found before keeps its id and its figures while it has the same links.
    earlier = {frozenset(group.links): group for group in network.risk_groups if _is_found(group)}
    taken = {group.id for group in network.risk_groups}
    tried = Counter[str]()
    groups = list(kept)
    for members in sorted(lengths, key=lambda members: (-lengths[members], sorted(members))):
        links = tuple(network.links[position].id for position in sorted(members))
        if frozenset(links) in stated:
            continue
        group = earlier.get(frozenset(links))
        if group is None:
            name = _NAME + _nearest_site(network, segments, company, members)
            group = RiskGroup(fresh_id(name, taken, tried), links)
        groups.append(replace(group, shared_length=round(lengths[members], 6)))
    return replace(network, risk_groups=tuple(groups))


def _company(segments: Segments, within: float) -> Company:
    """Return, for each link, how far it runs with just each set of links beside it."""
    own, other = near_pairs(segments, within)
    low, high = reach(segments, own, other, within)
    is_real = low < high
    if not is_real.any():
        return {}
    own = own[is_real]
    link = segments.link[own]
    partner = segments.link[other[is_real]]
    low = low[is_real] + segments.offset[own]
    high = high[is_real] + segments.offset[own]

    order = np.lexsort((low, partner, link))
    is_last_of_pair = (np.diff(link[order]) != 0) | (np.diff(partner[order]) != 0)
    toggles: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for rows in np.split(order, 1 + np.flatnonzero(is_last_of_pair)):
        edges = _edges_of_union(low[rows], high[rows], _SEAM * within)
        toggles[int(link[rows[0]])] += [(edge, int(partner[rows[0]])) for edge in edges]
    return {position: _runs(position, sorted(events)) for position, events in toggles.items()}


def _edges_of_union(low: Floats, high: Floats, seam: float) -> list[float]:
    """Return each point at which the union of some intervals begins or ends. They come sorted by `low`."""
    reached = np.maximum.accumulate(high)
    before_gap = np.flatnonzero(low[1:] > reached[:-1] + seam)
    return [float(edge) for edge in (low[0], *reached[before_gap], *low[before_gap + 1], reached[-1])]


def _runs(link: int, toggles: list[tuple[float, int]]) -> dict[Links, _Beside]:
    """Return where a link runs with each set of others. At each toggle, in order, a partner comes or goes."""
    runs: dict[Links, list[_Beside]] = defaultdict(list)
    present = frozenset([link])
    since = 0.0
    for at, partner in toggles:
        if len(present) > 1 and at > since:
            runs[present].append(_Beside(at - since, (at + since) / 2))
        present ^= {partner}
        since = at
    return {members: _Beside(sum(run.length for run in own), max(own).middle) for members, own in runs.items()}


def _largest_sets(company: Company, enough: float) -> dict[Links, float]:
    """Return the sets that are largest for some stretch, with the length that no larger group accounts for.

    So three links that leave a site together make a group, and two of them that go on together make another.
    """
    enough *= 1 - _ROUNDING
    shared = _sets_that_share(company, enough)
    groups: dict[Links, float] = {}
    for members in sorted(shared, key=lambda members: (-len(members), sorted(members))):
        counted_already = [length for larger, length in groups.items() if members < larger]
        rest = shared[members] - sum(counted_already)
        if rest >= enough or not counted_already:
            groups[members] = rest
    return groups


def _sets_that_share(company: Company, enough: float) -> dict[Links, float]:
    """Return the length that each set of links shares, if it is enough. The sets are those seen, and their overlaps."""

    def length_along(link: int, members: Links) -> float:
        return sum(run.length for present, run in company.get(link, {}).items() if members <= present)

    seen = {present for runs in company.values() for present in runs}
    waiting = list(seen)
    shared = {}
    while waiting:
        members = waiting.pop()
        length = min(length_along(link, members) for link in members)
        if length >= enough:
            shared[members] = length
        overlaps = {members & present for link in members for present in company.get(link, ())} - seen
        waiting += [overlap for overlap in overlaps if len(overlap) > 1]
        seen |= overlaps
        if len(seen) > _MOST_SETS:
            raise InputError("the routes overlap in too many ways", fix="Make `within` smaller.")
    return shared


def _nearest_site(network: Network, segments: Segments, company: Company, members: Links) -> str:
    """Return the node that is nearest to the middle of the stretch that these links share."""
    link = min(members)
    # A run of just these links goes before a longer one that they make with others.
    _, run = max((present == members, run) for present, run in company[link].items() if members <= present)
    first, stop = np.searchsorted(segments.link, [link, link + 1])
    segments_before = max(np.searchsorted(segments.offset[first:stop], run.middle) - 1, 0)
    point = segments.start[first + segments_before]
    apart = np.linalg.norm(in_space(network.geometry.positions, _on_globe(network)) - point, axis=1)
    if np.isnan(apart).all():
        return network.links[link].source
    return network.nodes[np.nanargmin(apart)].id
