"""Bundles (LAGs): links made of members that can fail one at a time."""

import math
import re
from collections.abc import Collection
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model.elements import Link, Module
from cutproof.model.features.declaration import Feature, NetworkView, Row
from cutproof.model.values import quantities
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import Field


def _read_count(value: Any) -> int:
    text = clean_id(value)
    if not re.fullmatch(r"[1-9]\d{0,3}", text):
        raise InputError(f"{quoted(value)} is not a number of members", fix="Write a whole number from 1 to 9999.")
    return int(text)


def _check(network: NetworkView) -> None:
    for link in network.links:
        if link.lag_minimum and link.lag_minimum > (link.lag_members or 1):
            cause = f"link {link.label} has the lag_minimum {link.lag_minimum}, and lag_members {link.lag_members or 1}"
            raise InputError(cause, fix="It could never be up. Lower the one, or raise the other.")


def _upgraded(link: Link, module: Module, count: int) -> Row:
    """Return a bundle's members after a purchase, in which each module becomes one more member."""
    if not link.lag_members or not count:
        return {}
    new_size = float(module.capacity)
    average_size = (link.capacity or 0.0) / link.lag_members
    largest = max(link.lag_member_capacity or 0.0, average_size)
    all_alike = link.lag_member_capacity is None and math.isclose(new_size, largest)
    return {
        "lag_members": link.lag_members + count,
        "lag_member_capacity": None if all_alike else max(new_size, largest),
    }


def _caveat(network: NetworkView, honoured: Collection[str]) -> str | None:
    if not any(link.lag_member_unavailability for link in network.links):
        return None
    return "Failures of single members of a bundle are not counted here."


FEATURE = Feature(
    name="lag_members",
    link_fields={
        "lag_members": Field(None, read=_read_count),
        "lag_minimum": Field(None, later="lagminlinks", read=_read_count),
        "lag_member_capacity": Field(None, quantities.MEGABITS),
        "lag_member_unavailability": Field(None, quantities.SHARE, high=1),
    },
    check=_check,
    upgraded=_upgraded,
    caveat=_caveat,
)
