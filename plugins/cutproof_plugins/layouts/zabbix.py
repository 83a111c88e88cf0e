"""Zabbix's API, and its real-time export."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, documents, expecting, json_with

_FIX = "Put the answer of item.get, with selectHosts, into the same file as that of history.get or trend.get."


def read_history(file: InputFile) -> Iterator[CounterSeries]:
    """Zabbix's answers to item.get and history.get or trend.get, in one file; or its real-time export."""
    points = Points()
    with expecting("an answer of Zabbix", file, _FIX):
        records = [record for document in documents(file) for record in _records(document, file)]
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


def _records(document: Any, file: InputFile) -> Iterator[dict[str, Any]]:
    for answer in document if isinstance(document, list) else [document]:
        if error := answer.get("error") if "jsonrpc" in answer else None:
            raise InputError(f"Zabbix reports an error: {error['message']} {error.get('data', '')}", file.name)
        yield from answer["result"] if "jsonrpc" in answer else [answer]


HISTORY = CounterLayout("zabbix", read_history, json_with(r'"jsonrpc"|"itemid"'), replaceable=True)
