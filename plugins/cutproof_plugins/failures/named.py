"""The elements that a planner names under `fail`."""

from collections.abc import Iterable, Sequence

from cutproof import FailureKind, InputError, Network, failure_kinds
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.failures.kinds import LINK, RISK_GROUP
from cutproof_plugins.failures.parameters import USUAL_KINDS
from cutproof_plugins.proposal import links_named, unknown_name
from cutproof_solvers.routing.elements import Failure


def named_failure(network: Network, names: Sequence[str], more_kinds: Iterable[str] = ()) -> tuple[FailureSet, Failure]:
    """Return the failure that these FailureNames make together, and the set that its elements are in.

    That set also has the usual kinds, and `more_kinds`.
    """
    named_kinds = [kind for name in names if (kind := _kind_in(name))]
    failures = FailureSet(network, [*USUAL_KINDS, *more_kinds, *named_kinds])
    failed: list[int] = []
    for name in names:
        for element in _elements_named(failures, name):
            if failures.repeats(element):
                _need_members(failures, element, times=failed.count(element) + 1)
                failed.append(element)
            elif element not in failed:
                failed.append(element)
    return failures, tuple(sorted(failed))


def _kind_in(name: str) -> str | None:
    """Return the name of the kind that the scenario's check found a FailureName to be of."""
    return getattr(name, "extension", None)


def _elements_named(failures: FailureSet, name: str) -> list[int]:
    kind_name = _kind_in(name)
    if kind_name is None or kind_name in USUAL_KINDS:
        return _usual_elements(failures, name)
    (kind,) = failure_kinds([kind_name])
    return [_element_of_kind(failures, kind, name, name.removeprefix(f"{kind_name}:"))]


def _usual_elements(failures: FailureSet, name: str) -> list[int]:
    """Return the link, node, risk group or span of this name. `node:X` says which, where two kinds share an id."""
    network = failures.network
    element_with = failures.element_with
    if spans := _spans_named(network, name):
        # A span that carries no link is no risk group, and takes nothing down.
        keys = [(RISK_GROUP.name, span) for span in spans]
        return [element_with[key] for key in keys if key in element_with]

    found = {}
    for kind in USUAL_KINDS:
        for spelling in (name.removeprefix(f"{kind}:"), name):
            if kind == LINK.name and spelling in network.link_index:
                # The id of a link's reverse direction names it too.
                found[kind] = element_with[kind, network.links[network.link_index[spelling]].id]
            elif (kind, spelling) in element_with:
                found[kind] = element_with[kind, spelling]
    if len(found) > 1:
        choices = " or ".join(f"{kind}:{name}" for kind in found)
        raise InputError(f"{name!r} names a {' and a '.join(found)}", fix=f"Write {choices}.")
    if found:
        return list(found.values())
    if not _may_name_links(network, name):
        known = [*network.link_index, *network.node_index, *(group.id for group in network.risk_groups)]
        raise unknown_name("link, node or risk group", name, known)
    return [element_with[LINK.name, link] for link in arrays.link_ids(network, links_named(network, name))]


def _spans_named(network: Network, name: str) -> list[str]:
    """Return the ids of the spans that `span:ID` or `span:A,B` names, or a plain id that names nothing else."""
    fibre = network.fibre
    if not fibre:
        return []
    names_another = name in network.link_index or name in network.node_index
    if name.startswith("span:") or (name in fibre.link_index and not names_another):
        return arrays.link_ids(fibre, links_named(fibre, name.removeprefix("span:")))
    return []


def _may_name_links(network: Network, name: str) -> bool:
    return "," in name or name in network.link_index or name.replace("–", "--") in network.link_index


def _element_of_kind(failures: FailureSet, kind: FailureKind, name: str, bare_name: str) -> int:
    """Return the element of one kind that has this id, or else the one that takes members of the link so named."""
    network = failures.network
    for spelling in (name, bare_name):
        if (kind.name, spelling) in failures.element_with:
            return failures.element_with[kind.name, spelling]
    elements = failures.of_kind(kind)
    if _may_name_links(network, bare_name):
        link = links_named(network, bare_name)[0]
        on_the_link = [element for element in elements if link in failures.members_lost((element,))]
        if len(on_the_link) == 1:
            return on_the_link[0]
        if not on_the_link and kind.check:
            kind.check(network)
    if not elements:
        raise InputError(f"the network has no {kind.noun} to fail")
    raise unknown_name(kind.noun, bare_name, failures.ids(elements))


def _need_members(failures: FailureSet, element: int, times: int) -> None:
    """Raise InputError if a bundle has too few members for an element to fail so many times."""
    for position, lost in failures.members_lost((element,)).items():
        link = failures.network.links[position]
        if lost * times > (link.lag_members or 1):
            raise InputError(f"link {link.label} has no further member to fail", fix="Give it `lag_members`.")
