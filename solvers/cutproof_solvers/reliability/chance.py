"""Probabilities that keep both their ends accurate, and remember what they were made from."""

from __future__ import annotations

from collections.abc import Sequence


class Chance:
    """`up` and `down` are each computed without subtraction. `causes` holds d(down) / d(cause.down)."""

    __slots__ = ("causes", "down", "importance", "up")

    def __init__(self, up: float, down: float, causes: Sequence[tuple[Chance, float]] = ()) -> None:
        self.up = up
        self.down = down
        self.causes = causes
        self.importance = 0.0


class Tape:
    """Combines chances, and records the order so that derivatives can flow back (Birnbaum importance)."""

    def __init__(self) -> None:
        self._made: list[Chance] = []

    def make(self, up: float, down: float, causes: Sequence[tuple[Chance, float]]) -> Chance:
        self._made.append(chance := Chance(up, down, causes))
        return chance

    def both(self, a: Chance, b: Chance) -> Chance:
        """Return the chance of two elements in series."""
        return self.make(a.up * b.up, a.down + a.up * b.down, ((a, b.up), (b, a.up)))

    def either(self, a: Chance, b: Chance) -> Chance:
        """Return the chance of two elements in parallel."""
        return self.make(a.up + a.down * b.up, a.down * b.down, ((a, b.down), (b, a.down)))

    def both_given_either(self, a: Chance, b: Chance) -> Chance:
        """Return the chance that both elements are up, given that one is."""
        some = a.up + a.down * b.up
        if some == 0:
            return Chance(0.0, 1.0)
        causes = ((a, (b.up / some) ** 2), (b, (a.up / some) ** 2))
        return self.make(a.up * b.up / some, (a.up * b.down + a.down * b.up) / some, causes)

    def every(self, chances: Sequence[Chance]) -> Chance:
        """Return the chance of many elements in series."""
        up = 1.0
        down = 0.0
        before = []
        for chance in chances:
            before.append(up)
            down += up * chance.down
            up *= chance.up
        after = 1.0
        causes = []
        for chance in reversed(chances):
            causes.append((chance, before.pop() * after))
            after *= chance.up
        return self.make(up, down, causes)

    def differentiate(self, result: Chance) -> None:
        """Set each chance's `importance` to the derivative of the result by it, in reverse mode."""
        result.importance = 1.0
        for chance in reversed(self._made):
            for cause, slope in chance.causes:
                cause.importance += chance.importance * slope
