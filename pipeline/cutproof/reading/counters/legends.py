"""What a series' name says beside its labels, as in `A>B`, `A:ge1 in` or `Interface ge1(core): Bits received`."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from cutproof.reading.counters import queries
from cutproof.reading.counters.queries import Query
from cutproof.reading.counters.words import is_plain, names_a_measure, quantity_of

UNFOLLOWED = "query"
"""The measure of a query that does more than take a rate and scale it."""
_ARROW = re.compile(r"(.*?) *(?:-*>|→) *(.*?)( *[(\[][^()\[\]]*[)\]])?")
_ZABBIX_ITEM = re.compile(r"(?:(?P<device>[^:]+): )?Interface (?P<interface>[^()]+?)(?:\(.*\))?: (?P<measure>.+)")
_OLD_ZABBIX_ITEM = re.compile(
    r"(?:(?P<device>[^:]+): )?(?P<measure>\w+ network traffic) on (?:interface )?(?P<interface>.+)"
)
_ZABBIX_KEY = re.compile(r'net\.if\.(in|out|status)((?:\.\w+)?)\["?([^",\]]*)"?(?:,\s*(\w+))?\]')
_SNMP_INSTANCE = re.compile(r"if[A-Z]\w+\.(\d+)")
_SEPARATOR = re.compile(r"\s*[:|]\s*(?!\d)|\s+-\s+")
"""A colon before a digit is part of a port's name, or stands before a TCP port."""
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONGEST = 1000
"""No real name has more characters, and the patterns would be slow on one."""


class Legend(NamedTuple):
    """The `labels` that a name holds, and the rest of it, which says what is measured."""

    labels: Mapping[str, str]
    measure: str
    query: Query | None = None


def legend_in(text: str, has_device: bool, has_port: bool) -> Legend:
    """Return what a name says. Its plain words are a device or a port only if the series has none yet.

    >>> legend_in("New York:ge1 in (bps)", False, False)[:2]
    ({'device': 'New York', 'interface': 'ge1'}, 'in (bps)')
    >>> legend_in("A>B (Gbit/s)", False, False)[:2]
    ({'source': 'A', 'target': 'B'}, 'volume (Gbit/s)')
    """
    text = text[:_LONGEST].strip()
    readers: tuple[Callable[[str], Legend | None], ...] = (_zabbix_key, _query, _zabbix_item, _arrow)
    for read in readers:
        if found := read(text):
            return found
    return Legend({}, text) if has_port else _plain_words(_without_remarks(text), has_device)


def _query(text: str) -> Legend | None:
    """Return what a PromQL query, or a name with labels in braces, says."""
    labels = queries.labels_in(text)
    metric = labels.pop("__name__", "")
    if queries.is_query(text):
        query = queries.query_in(text)
        return Legend(labels, query.metric if query else UNFOLLOWED, query)
    return Legend(labels, f"{metric} {queries.without_labels(text)}".strip()) if labels else None


def _arrow(text: str) -> Legend | None:
    """Return the two ends in such as `A>B`."""
    found = _ARROW.fullmatch(text)
    if not found:
        return None
    source, target, brackets = found.groups(default="")
    return Legend({"source": source, "target": target}, _without_remarks(f"volume{brackets}"))


def _without_remarks(text: str) -> str:
    """Return a name without what it has in brackets that is a port's description, such as `(to Porto, 10Gb)`."""

    def kept(brackets: re.Match[str]) -> str:
        inside = brackets[0][1:-1]
        is_a_statistic = len(inside.split()) < 3 and quantity_of(f"volume {inside}") == "other"
        return brackets[0] if is_plain(inside) or is_a_statistic else " "

    return _BRACKETS.sub(kept, text)


def _zabbix_item(text: str) -> Legend | None:
    """Return the port and the measure in the name of an item of Zabbix's stock templates."""
    if not (found := _ZABBIX_ITEM.fullmatch(text) or _OLD_ZABBIX_ITEM.fullmatch(text)):
        return None
    labels = {role: found[role].strip() for role in ("device", "interface") if found[role]}
    return Legend(labels, found["measure"])


def _zabbix_key(text: str) -> Legend | None:
    """Return the port and the measure in the key of an item of Zabbix.

    A key names the counter that is polled, and not the unit that is stored, which is mostly bit/s.
    """
    if not (found := _ZABBIX_KEY.fullmatch(text)):
        return None
    what, detail, port, mode = found.groups(default="")
    instance = _SNMP_INSTANCE.fullmatch(port)
    labels = {"ifindex": instance[1]} if instance else {"interface": port}
    if what == "status":
        return Legend(labels, "ifOperStatus")
    return Legend(labels, f"{what} {detail[1:]} {'' if mode == 'bytes' else mode}".strip())


def _plain_words(text: str, has_device: bool) -> Legend:
    """Read such as `A ge1 in bps` or `In: A - ge1`. A device's name may have spaces if a separator follows it."""
    first, *others = _SEPARATOR.split(text)
    words = [word for part in others for word in part.split()]
    # A device may well be called RX or Peak, if it is followed by a port and a direction.
    is_device = len(words) > 1 and names_a_measure(" ".join(words)) and not has_device
    names = [first] if is_device else []
    measure = []
    for word in words if is_device else [*first.split(), *words]:
        if len(names) < 2 and not _is_of_the_measure(word):
            names.append(word)
        elif _is_of_the_measure(word) or is_plain(word):  # Any other word describes the port.
            measure.append(word)
    if not measure or not names:
        return Legend({}, text)
    roles = ("interface",) if has_device and len(names) == 1 else ("device", "interface")
    return Legend(dict(zip(roles, names, strict=False)), " ".join(measure))


def _is_of_the_measure(word: str) -> bool:
    """Return whether a word says what is counted.

    A word that ends in a digit is a name, such as port1 or rx-01.
    """
    return names_a_measure(word) and not word[-1].isdigit() and len(word) > 1


def port_in_title(title: str) -> dict[str, str]:
    """Return the device and the port in the title of one of Cacti's graphs.

    >>> port_in_title("A - Traffic - Gi0/1 - to B"), port_in_title("A - Traffic - 192.0.2.1 (Gi0/1)")["interface"]
    ({'device': 'A', 'interface': 'Gi0/1'}, 'Gi0/1')
    """
    device, *parts = (part.strip() for part in title.strip("'").split(" - "))
    ports = [part for part in parts if not re.search(r"(?i)\btraffic\b", part)]
    if not ports:
        return {}
    with_address = re.fullmatch(r"([\d.]{7,15}) \((.+)\)", ports[0])
    if with_address:
        return {"device": device, "interface": with_address[2], "address": with_address[1]}
    return {"device": device, "interface": re.sub(r" \(.*\)$", "", ports[0])}
