"""LibreNMS's API."""

from __future__ import annotations

import re
from collections.abc import Iterator

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, answers, expecting, json_with

_LABELS = ("hostname", "sysName", "ifName", "ifDescr", "ifIndex")
_VALUES = re.compile(r"if(In|Out)Octets(_rate|_delta)?|ifOperStatus|poll_period")
"""A port has some eighty fields."""


def read_ports(file: InputFile) -> Iterator[CounterSeries]:
    """Answers of LibreNMS's /api/v0/ports, each of which holds the last poll."""
    points = Points()
    with expecting("an answer of LibreNMS", file, "It should have a list of ports."):
        for answer in answers(file):
            if answer.get("status", "ok") != "ok":
                raise InputError(f"LibreNMS reports an error: {answer.get('message')}", file.name, "Query it again.")
            for at, port in enumerate(answer.get("ports") or answer["port"]):
                fields = (port.get("device") or {}) | port
                labels = {name: fields[name] for name in _LABELS if fields.get(name) is not None}
                if "device_id" in port:
                    labels["device"] = port["device_id"]
                for name in filter(_VALUES.fullmatch, port):
                    points.add(name, labels, port.get("poll_time"), port[name], f"{file.name}, ports[{at}]")
    return points.series()


PORTS = CounterLayout(
    "librenms", read_ports, json_with(r'"ports?"\s*:\s*\[|"status"\s*:\s*"error"\s*,\s*"message"'), replaceable=True
)
