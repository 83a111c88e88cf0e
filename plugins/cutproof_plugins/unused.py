"""The warnings for parameters that cannot change a step's answer, for `Parameters.cutproof_warnings`."""

from collections.abc import Iterator

from cutproof import Parameters


def without_effect(settings: Parameters, *names: str, because: str) -> Iterator[str]:
    """Yield a warning for each of these parameters that is not at its default."""
    fields = type(settings).model_fields
    for name in names:
        if name in fields and getattr(settings, name) != fields[name].default:
            yield f"`{name}` has no effect, as {because}."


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
