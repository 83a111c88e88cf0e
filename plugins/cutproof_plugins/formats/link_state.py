"""What the readers of OSPF and IS-IS databases share: cleaning a terminal's log, and making the network."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

from cutproof import InputFile, NetworkBuilder
from cutproof_plugins.formats.arcs import Arc, add_arcs, paired

_ESCAPE = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]")
_PAGER = re.compile(r"(?i) ?<?-{2,3} ?\(?more(?: \d{1,3}%)?\)? ?-{2,3}>? ?")
_NO_BREAK_SPACE = "\xa0"
"""A log that has been through mail or a wiki has these."""
_LOST_SPACES = 20
"""The widest gap between the columns of a line."""
_ERASURE = re.compile(r"\x08+ *\x08*")


def shows(signs: re.Pattern[str]) -> Callable[[InputFile], bool]:
    """A test for a pattern anywhere in a log."""
    return lambda file: not file.is_workbook and bool(signs.search(file.text.replace(_NO_BREAK_SPACE, " ")))


def _raw_lines(file: InputFile) -> list[str]:
    return _ERASURE.sub("", _PAGER.sub("", _ESCAPE.sub("", file.text))).replace(_NO_BREAK_SPACE, " ").split("\n")


def terminal_lines(file: InputFile) -> Iterator[tuple[str, str]]:
    """Each line's place and text, without colours and the pager's prompts."""
    return ((file.at(number), line.strip()[:300]) for number, line in enumerate(_raw_lines(file), 1) if line.strip())


def unwrapped_lines(file: InputFile, opens: Callable[[str], bool]) -> Iterator[tuple[str, str]]:
    """The same, if the terminal was as wide as the longest line. `opens` tells a line that continues no other."""
    lines = _raw_lines(file)
    width, text, first = max(map(len, lines)), "", 1
    for number, (line, following) in enumerate(pairwise([*lines, ""]), 1):
        # A copy from the screen loses the spaces at the end of a line, so one that goes on with a space is shorter.
        cut = len(line) == width or (following[:1].strip() and len(line) > width - _LOST_SPACES)
        if cut and following.strip() and not opens(following.strip()):
            text += line.ljust(width)
        else:
            yield file.at(first), (text + line).strip()[:300]
            text, first = "", number + 1


def add_database(
    file: InputFile,
    builder: NetworkBuilder,
    routers: Mapping[str, tuple[dict[str, Any], str]],
    lans: Mapping[str, str],
    arcs: Iterable[Arc],
) -> None:
    """`routers` gives each one's values and place, and `lans` their places. A LAN that fewer than two routers reach is
    no part of a path.
    """
    arcs = list(arcs)
    members: dict[str, set[str]] = {name: set() for name in lans}
    for ahead, _ in paired(arcs)[0]:
        for lan, router in (ahead[:2], ahead[1::-1]):
            members.get(lan, set()).add(router)
    idle = {name for name, attached in members.items() if len(attached) < 2}
    for name, (values, place) in routers.items():
        builder.add_node(name, values, place)
    for name, place in lans.items():
        if name not in idle:
            builder.add_node(name, {"transit": True}, place)
    if idle:
        file.warn(f"{file.name}: left out {len(idle):,} LANs with fewer than two routers confirmed on them.")
    # A link runs from a router to its LAN, so that `weight` is the router's own metric.
    usable = sorted((arc for arc in arcs if idle.isdisjoint(arc[:2])), key=lambda arc: arc.source in lans)
    add_arcs(file, builder, usable, keep_lone=False)


def address_number(address: str) -> int:
    """An address, or an area in either of its spellings."""
    return sum(int(part) << 8 * i for i, part in enumerate(reversed(re.findall(r"\d{1,10}", address)[:4])))
