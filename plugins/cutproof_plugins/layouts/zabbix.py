"""Zabbix's API, and its real-time export."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, answers, expecting, json_with

_FIX = "Put the answer of item.get, with selectHosts, into the same file as that of history.get or trend.get."


def read_history(file: InputFile) -> Iterator[CounterSeries]:
    """Zabbix's answers to item.get and history.get or trend.get, in one file; or its real-time export."""
    points = Points()
    with expecting("an answer of Zabbix", file, _FIX):
        records = [record for answer in answers(file) for record in _records(answer, file)]
        items = {str(record["itemid"]): record for record in records if "name" in record}
        for record in (record for record in records if "clock" in record):
            if (item := items.get(str(record["itemid"]))) is None:
                raise InputError(f"nothing says what item {record['itemid']} is", file.name, _FIX)
            host: dict[str, Any] = item.get("host") or next(iter(item.get("hosts", ())), {})
            labels = {"hostname": host.get("host"), "devicename": host.get("name")}
            value = next(record[key] for key in ("value", "value_avg", "avg") if key in record)
            place = f"{file.name}, item {record['itemid']}"
            points.add(item["name"], labels, record["clock"], value, place, item.get("units", ""))
    return points.series()


def _records(answer: dict[str, Any], file: InputFile) -> list[dict[str, Any]]:
    """Return the items or values in an answer of the API. A line of the real-time export is one itself."""
    if "jsonrpc" not in answer:
        return [answer]
    if error := answer.get("error"):
        raise InputError(f"Zabbix reports an error: {error['message']} {error.get('data', '')}", file.name)
    return list(answer["result"])


HISTORY = CounterLayout("zabbix", read_history, json_with(r'"jsonrpc"|"itemid"'), replaceable=True)
