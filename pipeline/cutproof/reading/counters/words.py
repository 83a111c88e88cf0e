"""The words by which monitoring systems name their labels, and what they count."""

from __future__ import annotations

import re
from typing import Literal

from cutproof.model.values.fields import squeezed
from cutproof.reading.counters.units import unit_in
from cutproof.reading.sides import words_of

_LABELS = {
    "time": "time timestamp datetime polltime clock ts epoch interval period hour",
    "date": "date day",
    "source": "source from src",
    "target": "target to dst destination",
    "link": "link linkid circuit circuitid",
    "device": (
        "agenthost hostname sysname devicename nodename router node exportedinstance instance device host deviceid"
    ),
    "interface": "interface ifname interfacename portname port intf iface ifdescr",
    "index": "ifindex snmpindex index",
    "address": "address ip ipaddress ipv4address",
    "direction": "direction dir",
    "metric": "metric field counter measure series legend item itemname name key",
    "unit": "unit units",
}
LABELS = {role: names.split() for role, names in _LABELS.items()}
"""For each role, the names of the labels or columns that can have it, best first and as `squeezed` spells them."""
_ROLES = {name: role for role, names in LABELS.items() for name in names}

Way = Literal["in", "out"]
Quantity = Literal["traffic", "status", "discontinuity", "uptime", "period", "other"]

_WAYS: dict[Way, set[str]] = {
    "in": {"in", "inbound", "incoming", "rx", "ingress", "input", "receive", "received", "recv"},
    "out": {"out", "outbound", "outgoing", "tx", "egress", "output", "transmit", "transmitted", "sent"},
}
_SURELY_TRAFFIC = {"volume", "traffic", "throughput", "bitrate"}
_TRAFFIC = {*_SURELY_TRAFFIC, "value", "load", "rate", "bandwidth", "usage"}
_FILLERS = {
    *("if", "hc", "interface", "port", "net", "network", "data", "total", "counter", "current", "of", "per", "second"),
    *("mean", "avg", "average", "last", "sum", "min", "m", "delta", "non", "negative", "derivative", "difference"),
    *("minute", "minutes", "hour", "day"),
}
"""They change nothing of what is counted. `min` and `m` are as in `5 min`."""
_NOT_TRAFFIC = {
    *("error", "errors", "errs", "err", "discard", "discards", "discarded", "drop", "drops", "dropped", "crc"),
    *("pkts", "packet", "packets", "pps", "frames", "ucast", "multicast", "broadcast", "mcast", "bcast", "protos"),
    *("prev", "percentile", "th", "max", "maximum", "minimum", "peak", "utilisation", "utilization", "util", "perc"),
    *("percent", "speed", "capacity", "mtu", "queue", "limit", "threshold", "admin"),
}
_COMPANIONS: dict[Quantity, re.Pattern[str]] = {
    "status": re.compile(r"oper(ational)?stat(us|e)|^(node)?networkup$|interfaceup$"),
    "discontinuity": re.compile(r"discontinuity"),
    "uptime": re.compile(r"^(sys)?uptime(instance)?$"),
    "period": re.compile(r"^poll(period|interval)$"),
}
_SNMP_OCTETS = re.compile(r"(?i)if ?(?:hc)?(in|out)(?= ?octets)")
_IN_A_UNIT = re.compile(r"(?i)\bin (?=[kmgt]?i?(bps|b/s|bit|byte|octet)|[kmgt]\b)")
_STATISTIC = re.compile(r"(?i)(?<![a-z\d/])(?<!\d[ _])(?<!per )min(?![a-z])|(?<![a-z])p9\d")
"""Statistics such as p95 and Zabbix's value_min, and not `5 min`."""


def role_of(label: str) -> str | None:
    """Return the role of a label or a column, if its name is one of `LABELS`."""
    return _ROLES.get(squeezed(label))


def may_name_a_time(label: str) -> bool:
    """Return whether a header is such as `Time (UTC)`, `timestamp_ms` or `collected_at`."""
    words = words_of(label)
    is_named_so = bool({"time", "timestamp", "datetime"} & set(words)) or words[-1:] == ["at"]
    return is_named_so and quantity_of(label) == "other" and not way_of(label)


def _words(text: str) -> set[str]:
    """Return the words of a name. A database may have put SNMP's names in one case, as in `ifinoctets`."""
    spaced = _SNMP_OCTETS.sub(r"if \1 ", text[-100:])
    return set(words_of(re.sub(r"(?i)(?<=if)hc|(?<=[nt])(?=octets)", " ", spaced)))


def way_of(text: str) -> Way | None:
    """Return the one direction that a text names.

    >>> way_of("ifHCInOctets"), way_of("Outbound in bps"), way_of("in bps"), way_of("bits (in/out)")
    ('in', 'out', 'in', None)
    """
    ways = [way for way, known in _WAYS.items() if _words(text) & known]
    if len(ways) > 1:
        ways = [way for way, known in _WAYS.items() if _words(_IN_A_UNIT.sub("", text)) & known]
    return ways[0] if len(ways) == 1 else None


def may_be_a_preposition(text: str) -> bool:
    """Return whether all that makes a text inbound is such as `in bps`."""
    return way_of(text) == "in" and not way_of(_IN_A_UNIT.sub("", text))


def quantity_of(text: str) -> Quantity:
    """Return what a name counts. It is traffic if it names that, bits or octets, or nothing unknown.

    >>> [quantity_of(name) for name in ("ifHCInOctets", "Inbound", "ifInUnknownProtos", "ifOperStatus", "in (%)")]
    ['traffic', 'traffic', 'other', 'status', 'other']
    """
    for quantity, pattern in _COMPANIONS.items():
        if any(pattern.search(squeezed(part)) for part in (text, *text.split())):
            return quantity
    words = _words(text)
    if way_of(text):
        words.discard("speed")  # A port's speed is its capacity, and its rx_speed is what it receives.
    if words & _NOT_TRAFFIC or "%" in text or _STATISTIC.search(text):
        return "other"
    return "traffic" if unit_in(text).megabits or words & _SURELY_TRAFFIC or _are_plain(words) else "other"


def _are_plain(words: set[str]) -> bool:
    """Return whether these words say no more than traffic and a direction."""
    return all(word.isdigit() for word in words - _TRAFFIC - _FILLERS - _WAYS["in"] - _WAYS["out"])


def is_plain(text: str) -> bool:
    """Return whether a text says no more than traffic, a direction and a unit.

    >>> is_plain("traffic in (Gbit/s)"), is_plain("node_netstat_IpExt_InOctets"), is_plain("CIR 100Mbps")
    (True, False, False)
    """
    if re.search(r"(?i)\d ?[kgt](b|$|\W)|\d ?mb", text):
        return False
    words = _words(re.sub(r"(?i)(?<![a-z])[kmgt]?i?b(it|yte)?s?(ps|/\w+)", " ", text))
    return _are_plain({word for word in words if len(word) > 1 and not any(unit_in(word))})


def names_a_measure(text: str) -> bool:
    """Return whether a text says anything of what is counted, as a device's or a port's name does not."""
    words = _words(text)
    is_known = bool(words & (_TRAFFIC | _NOT_TRAFFIC | _WAYS["in"] | _WAYS["out"]))
    is_filler = bool(words) and words <= _FILLERS
    return is_known or is_filler or any(unit_in(text)) or quantity_of(text) not in ("traffic", "other")
