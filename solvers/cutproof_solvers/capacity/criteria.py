"""What a capacity plan must meet. A criterion says whether some holdings are enough, and if not, what they lack."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints


class Cause(NamedTuple):
    """What a purchase is needed for: in words, and as the ids of what has `failed`."""

    text: str
    failed: list[str]


@dataclass(frozen=True)
class Lack:
    """A row that some holdings miss. Any holdings that are enough for the same traffic meet one of these:

        sum(weights[link] * capacity gained by the link) >= needed
        they have more of some item than its count in `or_more_than`
        they have fewer of some item than its count in `or_fewer_than`

    The last two are its *escapes*. They name the purchases under which the row would no longer be true, such as a new
    link that changes the routes. With no weights, only an escape meets it. A lack that is not `proved` comes from a
    criterion that could only bound what it measures, and no lower bound may rest on it.
    """

    cause: Cause
    weights: Mapping[int, float] = field(default_factory=dict)
    needed: float = 1.0
    or_more_than: Mapping[int, int] = field(default_factory=dict)
    or_fewer_than: Mapping[int, int] = field(default_factory=dict)
    proved: bool = True

    def unless_more(self, items: Iterable[int], holdings: Ints) -> Lack:
        """Return the lack, met also by having more of one of these items."""
        counts = {int(item): int(holdings[item]) for item in items}
        return replace(self, or_more_than={**self.or_more_than, **counts})

    def unless_fewer(self, items: Iterable[int], holdings: Ints) -> Lack:
        """Return the lack, met also by having fewer of one of these items."""
        counts = {int(item): int(holdings[item]) for item in items if holdings[item]}
        return replace(self, or_fewer_than={**self.or_fewer_than, **counts})

    def unless_changed(self, items: Collection[int] | Ints, holdings: Ints) -> Lack:
        """Return the lack, met also by having more or fewer of one of these items."""
        return self.unless_more(items, holdings).unless_fewer(items, holdings)


class Criterion(Protocol):
    """Something that a plan must meet in every period."""

    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield what the holdings lack for this multiple of today's traffic: nothing, just if they are enough.

        It raises OutOfTime if it cannot tell by then.
        """
