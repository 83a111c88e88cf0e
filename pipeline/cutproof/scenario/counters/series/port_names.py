"""The names of ports: which are one port, and which are layers of another (RFC 2863, 3.1.1)."""

import re

_ABBREVIATED = {
    "fastethernet": "",
    "gigabitethernet": "ge gige",
    "tengigabitethernet": "tengige",
    "twentyfivegige": "twe tf twentyfivegigabitethernet",
    "twogigabitethernet": "tw",
    "fortygigabitethernet": "fortygige",
    "fourhundredgige": "fh",
    "hundredgigabitethernet": "hundredgige",
    "xgigabitethernet": "xge",
    "ethernet": "",
    "portchannel": "",
    "bundleether": "be",
    "serial": "",
    "loopback": "",
    "vlan": "",
    "tunnel": "",
}
"""The kinds of port that a router prints in full or cut short, each with the other spellings that it prints."""
_SPELLINGS = {spelling: kind for kind, others in _ABBREVIATED.items() for spelling in others.split()}
_KIND_AND_NUMBER = re.compile(r"([a-z]+(?:-[a-z]+)*) ?(\d.*)")
_BUNDLE = re.compile(
    r"(portchannel|bundleether|ae|bond|bonding|lag|lagg|team|eth-trunk|bridge-aggregation|trk)[- ]?\d+"
)
_SUB_INTERFACE = re.compile(r"(.*\d)\.\d+(?:\.\d+)?")
_INTERNAL = re.compile(r"(loopback|lo|null)[ ]?\d*(\.\d+)?")


def port_key(name: str) -> str:
    """Return what all the spellings of one port's name have in common. A mere likeness is not enough.

    >>> port_key("Gi0/1"), port_key("GigabitEthernet 0/1"), port_key("sfp1") == port_key("sfp-sfpplus1")
    ('gigabitethernet0/1', 'gigabitethernet0/1', False)
    """
    name = name.strip().casefold()
    if not (found := _KIND_AND_NUMBER.fullmatch(name)):
        return name
    letters = found[1].replace("-", "")
    kinds = (kind for kind in _ABBREVIATED if len(letters) > 1 and kind.startswith(letters))
    return (_SPELLINGS.get(letters) or next(kinds, found[1])) + found[2]


def is_bundle(key: str) -> bool:
    """Return whether a port's key is that of a bundle, such as ae0 or Port-channel1."""
    return bool(_BUNDLE.fullmatch(key))


def parent_of(key: str) -> str | None:
    """Return the port of which this is a sub-interface, as xe-0/0/5.0 is of xe-0/0/5."""
    found = _SUB_INTERFACE.fullmatch(key)
    return found[1] if found and key.count(".") < 3 else None


def is_internal(key: str) -> bool:
    """Return whether no traffic enters the router by this interface."""
    return bool(_INTERNAL.fullmatch(key))
