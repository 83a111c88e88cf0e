"""The demands that a scenario's `network:` section asks for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.elements import Demand
from cutproof.model.network import Network, with_records
from cutproof.model.values import field_values
from cutproof.plugin.registry import Registry
from cutproof.presentation.units import worded
from cutproof.reading.files import Files
from cutproof.scenario.document import CommandLine, Document, Path, plain
from cutproof.scenario.loading import load_demands
from cutproof.scenario.model import CountersSection, Gravity, Matrices, NetworkSection
from cutproof.scenario.sources import Sources
from cutproof.scenario.validation import validate

_PATH = ("network", "demands")
_LEAST_FULLNESS = 1e-3
_MOST_FULLNESS = 100
"""The fullest site is mostly 10 to 100 % full, so a unit that is off by a thousand lands outside these."""


class _Matrix(NamedTuple):
    """One of several matrices: its name, its file or rows, and where the scenario gives it."""

    name: str
    table: Any
    path: Path


def with_section_demands(network: Network, section: NetworkSection, sources: Sources, registry: Registry) -> Network:
    """Return the network with the demands that the section asks for, which by default are those of its file."""
    given = section.demands
    if isinstance(given, CountersSection):
        if section.mirror_demands:
            place = sources.document.place("network", "mirror_demands")
            raise InputError("counters count each direction, so they cannot be mirrored", place)
        # Only a network with counters waits for their readers to load.
        from cutproof.scenario.counters.loading import with_counters

        return with_counters(network, given, sources, registry)
    if given is not None:
        network = _with_stated(network, given, sources, registry)
    if not section.mirror_demands:
        return network
    if not network.demands:
        sources.files.warnings.append(
            "`mirror_demands` (--mirror-demands) has no effect, as uniform demand flows both ways already."
        )
    others = tuple((name, _mirrored(matrix)) for name, matrix in network.other_demands)
    return replace(network, demands=_mirrored(network.demands), other_demands=others)


def _with_stated(network: Network, given: Any, sources: Sources, registry: Registry) -> Network:
    """Return the network with a gravity matrix, with several matrices, or with one table's demands."""
    if isinstance(given, Gravity):
        with located(sources.document.place(*_PATH, "gravity")):
            total = field_values.number("demands", "volume", given.gravity)
            return _gravity(network, float(total))
    if isinstance(given, Matrices):
        tables = [_Matrix(name, table, (*_PATH, "matrices", name)) for name, table in given.matrices.items()]
        return _several(network, tables, sources, registry)
    if isinstance(given, list) and given and isinstance(given[0], str):
        files = [_Matrix(str(name), name, (*_PATH, i)) for i, name in enumerate(given)]
        return _several(network, files, sources, registry)
    network = _one(network, given, _PATH, sources, registry)
    is_a_file = given != "uniform" and not isinstance(given, list)
    if is_a_file and not network.demands:
        name = given if isinstance(given, str) else given.file
        raise InputError("the file has no demands", name, "Add some, or set `demands: uniform`.")
    return network


def with_spelt_demands(network: Network, demands: Any) -> Network:
    """Return the network with the demands that this value of a scenario's `demands` stands for."""
    # A section must name a file to be valid. Only its demands are read.
    document = Document({"network": {"file": "", "demands": plain(demands)}}, "with_demands")
    section = validate(NetworkSection, document.data["network"], document, ())
    files = Files()
    sources = Sources(CommandLine(document.data), files, section.read_options())
    found = with_section_demands(network, section, sources, Registry())
    return replace(found, warnings=(*found.warnings, *files.warnings, *files.account.warnings()))


def _one(network: Network, table: Any, path: Path, sources: Sources, registry: Registry) -> Network:
    """Return the network with the demands of one file or list of rows, or with uniform demand."""
    if table == "uniform":
        return replace(network, demands=(), other_demands=())
    if isinstance(table, list):
        return with_records(network, "demands", sources.records("demands", table, path))
    return load_demands(network, sources.open(table, path), registry)


def _several(network: Network, tables: Sequence[_Matrix], sources: Sources, registry: Registry) -> Network:
    """Return the network with these matrices. An empty one is a gap in the measurements, and is left out."""
    matrices = []
    gaps = []
    for name, table, path in tables:
        if table == "uniform":
            raise InputError("uniform demand cannot be one of several matrices", sources.document.place(*path))
        network = _one(network, table, path, sources, registry)
        if not network.demands:
            gaps.append(name)
            continue
        if network.other_demands:  # The table has several times of its own.
            timed = [(network.matrix_name, network.demands), *network.other_demands]
            matrices += [(f"{name} {time}", demands) for time, demands in timed]
        else:
            matrices.append((name, network.demands))
    if not matrices:
        raise InputError("no matrix has any demands", sources.document.place(*_PATH))
    if gaps:
        sources.files.warnings.append(f"Left out, as they have no demands: the matrices {listed(gaps)}.")
    (first_name, first), *others = matrices
    if not others:
        return replace(network, demands=first, other_demands=(), matrix_name="")
    note = (
        f"link_load and capacity plans carry all {len(matrices)} matrices. "
        f"The other measures weigh by the first, {quoted(first_name)}."
    )
    warnings = (*network.warnings, note)
    return replace(network, demands=first, other_demands=tuple(others), matrix_name=first_name, warnings=warnings)


def _mirrored(demands: tuple[Demand, ...]) -> tuple[Demand, ...]:
    """Return the demands, and then each one again in the other direction."""
    backward = [replace(demand, source=demand.target, target=demand.source) for demand in demands]
    return (*demands, *backward)


def _gravity(network: Network, total: float) -> Network:
    """Return the network with a gravity matrix, in which each ordered pair's share is the product of its users."""
    users = {node.id: node.users for node in network.nodes if node.users}
    if len(users) < 2 or not total:
        fix = "Add a `users` column to the nodes, or set `defaults: {node: {users: 1}}` for an even matrix."
        raise InputError("a gravity matrix needs a total above 0, and two nodes with `users`", fix=fix)
    enforce(len(users) * (len(users) - 1), LIMITS.demands, "demands")
    everyone = sum(users.values())
    scale = total / sum(own * (everyone - own) for own in users.values())
    demands = tuple(Demand(a, b, scale * users[a] * users[b]) for a in users for b in users if a != b)
    silent = [node.id for node in network.nodes if node.users is None and not node.transit]
    warnings = network.warnings
    if silent:
        warnings += (f"With no `users`, these have no demand in the gravity matrix: {listed(silent)}.",)
    return replace(network, demands=demands, other_demands=(), warnings=warnings)


def scale_doubts(network: Network) -> list[str]:
    """Return a warning if the fullest site's traffic and its links' capacity look to be in different units."""
    capacity = defaultdict[str, float](float)
    for link in network.links:
        capacity[link.source] += link.capacity or 0
        capacity[link.target] += link.capacity or 0
    # A site's traffic is the mean of what it sends and what it receives.
    traffic = defaultdict[str, float](float)
    for demand in network.demands:
        traffic[demand.source] += demand.volume / 2
        traffic[demand.target] += demand.volume / 2
    by_site = [(traffic[name] / capacity[name], name) for name in traffic if capacity[name]]
    fullness, site = max(by_site, default=(0, ""))
    if not fullness or _LEAST_FULLNESS < fullness < _MOST_FULLNESS:
        return []
    figures = " and ".join(worded(rate, {"kind": "rate"}) for rate in (traffic[site], capacity[site]))
    return [
        f"Traffic and capacity are far apart: {figures} at {site}, the fullest site. "
        "A plain number is in Mbit/s, so write 10G for 10 Gbit/s."
    ]
