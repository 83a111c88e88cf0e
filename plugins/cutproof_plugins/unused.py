"""The warnings for parameters that cannot change a step's answer, for `Parameters.cutproof_warnings`."""

from collections.abc import Collection, Iterator

from cutproof import Network, Parameters


def without_effect(settings: Parameters, *names: str, because: str) -> Iterator[str]:
    """Yield a warning for each of these parameters that is not at its default."""
    fields = type(settings).model_fields
    for name in names:
        if name in fields and getattr(settings, name) != fields[name].default:
            yield f"`{name}` has no effect, as {because}."


def idle_failures(settings: Parameters, network: Network, kinds: Collection[str], k: int) -> Iterator[str]:
    """Yield the warnings of a step whose `failures` and `k` leave nothing to fail."""
    is_default = kinds == type(settings).model_fields["failures"].default
    if "risk_group" in kinds and not (network.risk_groups or network.fibre or is_default):
        yield "`failures` names risk_group, and the network has no risk groups and no fibre map."
    if not kinds and k > 1:
        yield from without_effect(settings, "k", because="`failures` is empty")
    if kinds and not k:
        yield from without_effect(settings, "failures", because="`k` is 0")


def idle_candidates(settings: Parameters) -> Iterator[str]:
    """Yield the warnings of a design method that chooses no links, and builds only those under `must_build`."""
    if getattr(settings, "must_build", None):
        return
    because = "this method chooses no new links"
    if getattr(settings, "candidates", None):
        yield f"`candidates` has no effect, as {because}."
    yield from without_effect(settings, "must_not_build", because=because)
    if not getattr(settings, "add", None):
        yield from without_effect(settings, "max_degree", because=because)
