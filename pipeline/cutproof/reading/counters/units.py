"""The units of counters: what one holds, and whether it is a rate, a running total or an amount in an interval."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

Kind = Literal["rate", "total", "amount"]
UNIT_FIX = "Set `unit` or --counter-unit: bit/s, Mbit/s, octets/s, octets for running totals, or octets/interval."

_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4, "kilo": 1, "mega": 2, "giga": 3, "tera": 4}
_BINARY_POWERS = {"kibi": 1, "mebi": 2, "gibi": 3, "tebi": 4}
_PREFIX = r"(?P<prefix>kibi|mebi|gibi|tebi|kilo|mega|giga|tera|[kmgt]?)(?P<binary>(?<=[kmgt])i)?"
_QUANTITY = re.compile(
    rf"(?i)(?<![a-z]){_PREFIX}(?P<base>bits?|bytes?|octets?|b(?=ps|\s?/\s?s)|(?<=[kmgti])b)(?:ps)?(?![a-z])"
)
_PREFIX_ALONE = re.compile(r"(?i)^([kmgt])$|[(\[](?:in )?([kmgt])[)\]]")
"""As in `10G` or `volume (G)`, which mean Gbit/s in any other table."""
_PER_SECOND = re.compile(r"(?i)(?:b|bit|byte)s?ps\b|/\s?s(?:ec(?:ond)?)?\b|per.?sec|\bi?rate|\bderiv|\bsec\b")
_PER_PERIOD = re.compile(r"(?i)(?:/|\bper )\s?(\d*)\s?(m|min|minute|h|hr|hour|d|day)s?\b")
_RISE_OVER = re.compile(r"(?i)increase ?(\d+)([mhd])\b")
"""As Prometheus's recording rules are named."""
_PERIODS = {"m": 60, "h": 3600, "d": 86_400}
_PER_INTERVAL = re.compile(r"(?i)delta|increase|interval|difference")
_WORD_START = re.compile(r"_|(?<=[a-z]{2})(?=[A-Z])|(?i:(?<=[a-z])(?=octets))")


class CounterUnit(NamedTuple):
    """What a text says of a unit. `megabits` is what one of it holds. Either part is None where it says nothing."""

    megabits: float | None = None
    kind: Kind | None = None

    def otherwise(self, other: CounterUnit) -> CounterUnit:
        """Return the unit, with what it leaves open taken from another."""
        return CounterUnit(self.megabits or other.megabits, self.kind or other.kind)


def unit_in(text: str) -> CounterUnit:
    """Return what a name, a header or a setting says of the unit.

    >>> unit_in("ifHCInOctets"), unit_in("ifOutOctets_rate").kind, unit_in("in (Gbps)")
    (CounterUnit(megabits=8e-06, kind=None), 'rate', CounterUnit(megabits=1000.0, kind='rate'))
    >>> unit_in("MB/s").megabits, unit_in("KiB/s").megabits, unit_in("bytes per minute").kind
    (8.0, 0.008192, 'rate')
    """
    spaced = _WORD_START.sub(" ", text[:300])
    kind: Kind | None = None
    if _PER_SECOND.search(spaced):
        kind = "rate"
    elif _PER_INTERVAL.search(spaced):
        kind = "amount"
    # In `ifHCInOctets (bit/s)`, the name is the counter's and the last unit is that of the numbers.
    if not (found := list(_QUANTITY.finditer(spaced))):
        if prefix := _PREFIX_ALONE.search(text):
            letter = (prefix[1] or prefix[2]).lower()
            return CounterUnit(1000.0 ** (_POWERS[letter] - _POWERS["m"]), "rate")
        return CounterUnit(None, kind)
    last = found[-1]
    base = last["base"]
    # In capitals throughout, as in MBPS, the B says nothing.
    in_bytes = base.lower().startswith(("byte", "octet")) or (base == "B" and not last[0].endswith("PS"))
    prefix_name = last["prefix"].lower()
    radix = 1024.0 if last["binary"] or prefix_name in _BINARY_POWERS else 1000.0
    count = radix ** (_POWERS | _BINARY_POWERS)[prefix_name]
    bits = 8 * count if in_bytes else count
    if period := _PER_PERIOD.match(spaced[last.end() :].lstrip()) or _RISE_OVER.search(spaced):
        number, word = period.groups()
        seconds = max(int(number or 1), 1) * _PERIODS[word[0].lower()]
        return CounterUnit(bits / 1e6 / seconds, "rate")
    return CounterUnit(bits / 1e6, kind)


_GRAFANA_RATE = re.compile(r"[MGT]?[bB]/s")
_FRACTIONS = {"m": 1e-3, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}


def fraction_of_a_bit(text: str, others: set[str]) -> CounterUnit | None:
    """Return the unit of a cell such as `853 mb/s`, if the file's `others` show that its m means milli.

    People write mb/s for Mbit/s. Grafana writes Mb/s for that, and uses SI's prefixes below 1 too.
    """
    prefix = text[:1]
    base = text[1:]
    if prefix not in _FRACTIONS or base not in ("b/s", "B/s"):
        return None
    if prefix == "m" and not any(map(_GRAFANA_RATE.fullmatch, others)):
        return None
    megabits = 8e-6 if base == "B/s" else 1e-6
    return CounterUnit(_FRACTIONS[prefix] * megabits, "rate")
