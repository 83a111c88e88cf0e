"""What was made of each series: for `cutproof check`, and for the warnings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cutproof.errors import InputError, listed
from cutproof.scenario.counters.series.identity import Identity


class Reason(NamedTuple):
    """Why a series is left out. With a `fix`, it may have been wanted, and so gets a warning."""

    text: str
    fix: str = ""


class Account:
    """It gathers what is left out and what is in doubt, so that each is said once for all its series."""

    def __init__(self, warn: Callable[[str], None], explain: Callable[[str], None]) -> None:
        self.warn = warn
        self.explain = explain
        self._left_out: dict[Reason, list[Identity]] = defaultdict(list)
        self._doubts: dict[str, list[str]] = defaultdict(list)

    def leave_out(self, series: Iterable[Identity], reason: Reason) -> None:
        """Note that these series do not count."""
        self._left_out[reason] += series

    def doubt(self, sentence: str, subject: str) -> None:
        """Note a warning that may hold for many series. Their names take the place of its {}."""
        self._doubts[sentence].append(subject)

    def nothing_is_left(self, place: str) -> InputError:
        """Return the error for files in which no series counts."""
        reasons = [reason for reason, series in self._left_out.items() if series]
        if not reasons:
            return InputError("no counter belongs to a link", place)
        # A reason with a fix is the likelier to be the user's trouble.
        reason = min(reasons, key=lambda reason: not reason.fix)
        series = self._left_out[reason]
        names = listed(list(dict.fromkeys(one.label for one in series))[:3])
        return InputError(f"no counter belongs to a link, such as {names}: {reason.text}", series[0].place, reason.fix)

    def close(self) -> None:
        """Say all that was noted."""
        for reason, series in self._left_out.items():
            for one in series:
                self.explain(f"left out: {one.label} ({one.place}): {reason.text}.")
            if reason.fix and series:
                names = listed(dict.fromkeys(one.label for one in series), 6)
                self.warn(f"These counters are left out, as {reason.text}: {names}. {reason.fix}")
        for sentence, subjects in self._doubts.items():
            self.warn(sentence.replace("{}", listed(dict.fromkeys(subjects), 5)))
