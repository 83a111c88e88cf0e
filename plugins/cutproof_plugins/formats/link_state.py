"""What the readers of OSPF and IS-IS databases share: cleaning a terminal's log, and making the network."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from cutproof import InputFile, NetworkBuilder
from cutproof_plugins.formats.arcs import Arc, add_arcs, paired

_ESCAPE = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]")
_PAGER = re.compile(r"(?i) ?<?-{2,3} ?\(?more(?: \d{1,3}%)?\)? ?-{2,3}>? ?")
_NO_BREAK_SPACE = "\xa0"
"""A log that has been through mail or a wiki has these."""
_LOST_SPACES = 20
"""The widest gap between the columns of a line."""
_LONGEST_LINE = 300
"""No line of a database says anything past so many characters, and the patterns would be slow on one."""
_ERASURE = re.compile(r"\x08+ *\x08*")


class Router(NamedTuple):
    """A router's fields, and where the database describes it."""

    values: dict[str, Any]
    place: str


def shows(signs: re.Pattern[str]) -> Callable[[InputFile], bool]:
    """Return the test of whether a log has this pattern anywhere."""
    return lambda file: not file.is_workbook and bool(signs.search(file.text.replace(_NO_BREAK_SPACE, " ")))


def _raw_lines(file: InputFile) -> list[str]:
    """Return a log's lines without colours and the pager's prompts."""
    text = file.text
    for noise in (_ESCAPE, _PAGER, _ERASURE):
        text = noise.sub("", text)
    return text.replace(_NO_BREAK_SPACE, " ").split("\n")


def terminal_lines(file: InputFile) -> Iterator[tuple[str, str]]:
    """Yield the place and the text of each line that is not blank."""
    for number, line in enumerate(_raw_lines(file), 1):
        if line.strip():
            yield file.at(number), line.strip()[:_LONGEST_LINE]


def unwrapped_lines(file: InputFile, opens: Callable[[str], bool]) -> Iterator[tuple[str, str]]:
    """Yield the lines as they were before a terminal wrapped them.

    The terminal is taken to be as wide as the longest line. `opens` tells a line that continues no other.
    """
    lines = _raw_lines(file)
    width = max(map(len, lines))
    text = ""
    first = 1
    for number, (line, following) in enumerate(pairwise([*lines, ""]), 1):
        # A copy from the screen loses the spaces at the end of a line, so one that goes on with a space is shorter.
        cut = len(line) == width or (following[:1].strip() and len(line) > width - _LOST_SPACES)
        if cut and following.strip() and not opens(following.strip()):
            text += line.ljust(width)
        else:
            yield file.at(first), (text + line).strip()[:_LONGEST_LINE]
            text = ""
            first = number + 1


def add_database(
    file: InputFile,
    builder: NetworkBuilder,
    routers: Mapping[str, Router],
    lans: Mapping[str, str],
    arcs: Iterable[Arc],
) -> None:
    """Add the routers, the links, and the LANs that two routers reach. `lans` has each one's place."""
    arcs = list(arcs)
    members: dict[str, set[str]] = {name: set() for name in lans}
    for ahead, _ in paired(arcs)[0]:
        for lan, router in ((ahead.source, ahead.target), (ahead.target, ahead.source)):
            if lan in members:
                members[lan].add(router)
    idle = {name for name, attached in members.items() if len(attached) < 2}
    for name, (values, place) in routers.items():
        builder.add_node(name, values, place)
    for name, place in lans.items():
        if name not in idle:
            builder.add_node(name, {"transit": True}, place)
    if idle:
        file.warn(f"{file.name}: left out {len(idle):,} LANs with fewer than two routers confirmed on them.")
    # A link runs from a router to its LAN, so that `weight` is the router's own metric.
    usable = [arc for arc in arcs if arc.source not in idle and arc.target not in idle]
    usable.sort(key=lambda arc: arc.source in lans)
    add_arcs(file, builder, usable, keep_lone=False)


def address_number(address: str) -> int:
    """Return an address as a number, or an area in either of its spellings."""
    number = 0
    for octet in re.findall(r"\d{1,10}", address)[:4]:
        number = 256 * number + int(octet)
    return number
