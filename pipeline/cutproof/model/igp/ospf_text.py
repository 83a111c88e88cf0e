"""How OSPF areas, and the costs of default routes into them, are written."""

import math
import re
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model.values.field_values import clean_id, id_list


def ospf_area(value: Any) -> str:
    """Return an area's number, from either of its spellings.

    >>> ospf_area("0.0.1.2"), ospf_area("Area 7"), ospf_area("backbone")
    ('258', '7', '0')
    """
    text = clean_id(value).lower().removeprefix("area").strip().replace("backbone", "0")
    if not re.fullmatch(r"\d{1,10}|\d{1,3}(\.\d{1,3}){3}", text):
        raise InputError(f"{quoted(value)} is not an OSPF area", fix="Write a number, or one such as 0.0.0.1.")
    number = 0
    for octet in text.split("."):
        number = 256 * number + int(octet)
    return str(number)


def area_defaults(value: Any) -> dict[str, float]:
    """Return the cost of a router's default route by area, with inf where it advertises none.

    >>> area_defaults("0.0.0.1=50; 2=none")
    {'1': 50.0, '2': inf}
    """
    costs = {}
    for item in id_list(value, {}):
        area, _, cost = (part.strip() for part in item.partition("="))
        if not re.fullmatch(r"(?i)none|\d{1,9}(\.\d{1,9})?", cost):
            raise InputError(f"{quoted(item)} is not an area with a cost", fix="Write such as `1=50; 2=none`.")
        costs[ospf_area(area)] = math.inf if cost.lower() == "none" else float(cost)
    return costs
