"""One device's polls, written as each monitoring system would export them.

To add a layout, write a function from the polls to a file's text, and list it in LAYOUTS.
"""

import csv
import io
import json
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
WAYS = {"in": "In", "out": "Out"}


class Polled(NamedTuple):
    """One direction of a port. `totals` has octets by Unix time, and `rates` the bit/s since the poll before."""

    device: str
    port: str
    way: str
    totals: dict

    @property
    def rates(self):
        times = list(self.totals)
        return {now: 8 * (self.totals[now] - self.totals[last]) / (now - last) for last, now in pairwise(times)}

    @property
    def metric(self):
        return f"ifHC{WAYS[self.way]}Octets"


def local(time):
    return datetime.fromtimestamp(time, BERLIN)


CLOCKS = {
    "unix": str,
    "milliseconds": lambda time: str(time * 1000),
    "iso": lambda time: datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z"),
    "offset": lambda time: local(time).isoformat(),
    "abbreviation": lambda time: local(time).strftime("%Y-%m-%d %H:%M:%S %Z"),
    "local": lambda time: local(time).strftime("%Y-%m-%d %H:%M:%S"),
    "compact": lambda time: local(time).strftime("%Y%m%d%H%M%S"),
    "american": lambda time: local(time).strftime("%m/%d/%Y, %I:%M:%S %p"),
    "german": lambda time: local(time).strftime("%d.%m.%Y %H:%M:%S"),
}


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def by_port(polls):
    ports = dict.fromkeys(one.port for one in polls)
    return [[one for one in polls if one.port == port] for port in ports]


def wide(columns, clock, gap=""):
    times = sorted({time for values in columns.values() for time in values})
    rows = ([clock(time), *(values.get(time, gap) for values in columns.values())] for time in times)
    return as_csv([["Time", *columns], *rows])


def snmp_table(polls, clock):
    rows = [["time", "device", "interface", "ifHCInOctets", "ifHCOutOctets", "ifInErrors"]]
    for inward, outward in by_port(polls):
        rows += [[clock(t), inward.device, inward.port, inward.totals[t], outward.totals[t], 7] for t in inward.totals]
    return as_csv(rows)


def snmp_32_bits(polls, clock):
    narrow = [one._replace(totals={time: total % 2**32 for time, total in one.totals.items()}) for one in polls]
    return snmp_table(narrow, clock).replace("ifHC", "if")


def prometheus_answer(series):
    result = [
        {"metric": labels, "values": [[t, str(value)] for t, value in points.items()]} for labels, points in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def snmp_labels(one):
    return {"__name__": one.metric, "instance": one.device, "job": "snmp", "ifName": one.port, "ifIndex": "7"}


def prometheus(polls, _):
    return prometheus_answer((snmp_labels(one), one.totals) for one in polls)


def prometheus_replicas(polls, _):
    return prometheus_answer((snmp_labels(one) | {"replica": name}, one.totals) for one in polls for name in "ab")


def prometheus_twins(polls, _):
    narrow = [
        (snmp_labels(one) | {"__name__": one.metric.replace("HC", "")}, {t: v % 2**32 for t, v in one.totals.items()})
        for one in polls
    ]
    return prometheus_answer([*narrow, *((snmp_labels(one), one.totals) for one in polls)])


def prometheus_edited(polls, _):
    halves = {"old": slice(4), "new": slice(4, None)}
    return prometheus_answer(
        (snmp_labels(one) | {"ifAlias": alias}, dict(list(one.totals.items())[half]))
        for one in polls
        for alias, half in halves.items()
    )


def prometheus_fine(polls, _):
    return prometheus_answer(
        (snmp_labels(one), {time + later: total for time, total in one.totals.items() for later in range(0, 60, 15)})
        if min(b - a for a, b in pairwise(one.totals)) == 60
        else (snmp_labels(one), one.totals)
        for one in polls
    )


def node_name(one):
    return f"node_network_{'receive' if one.way == 'in' else 'transmit'}_bytes_total"


def node_exporter(polls, _):
    return prometheus_answer(
        ({"__name__": node_name(one), "instance": f"{one.device}:9100", "device": one.port}, one.totals)
        for one in polls
    )


def node_exporter_pages(polls, _):
    lines = []
    for time in polls[0].totals:
        lines.append("# TYPE node_network_receive_bytes_total counter")
        lines += [f'{node_name(one)}{{device="{one.port}"}} {one.totals[time]:.15e}' for one in polls]
        lines += [f"node_time_seconds {time:.9e}", f'node_uname_info{{nodename="{polls[0].device}"}} 1']
    return "\n".join(lines)


def selector(one):
    return f'{one.metric}{{instance="{one.device}",ifName="{one.port}"}}'


def grafana_query(polls, clock):
    return wide({f"sum(rate({selector(one)}[5m])) * 8": one.rates for one in polls}, clock, "undefined")


def grafana_increase(polls, clock):
    columns = {f"increase({selector(one)}[1h])": {t: v * 450 for t, v in one.rates.items()} for one in polls}
    return wide(columns, clock, "null")


def grafana_formatted(polls, clock):
    def formatted(rate):
        return f"{rate / 8e6:.12g} MB/s" if rate > 2e7 else f"{rate / 1e3:.12g} kb/s"

    columns = {f"{one.device}:{one.port} {one.way}": {t: formatted(v) for t, v in one.rates.items()} for one in polls}
    return "sep=,\n" + wide(columns, clock)


def grafana_rows(polls, clock):
    rows = [[f"{o.device} - {o.port} - {o.way} bps", clock(t), round(v)] for o in polls for t, v in o.rates.items()]
    return as_csv([["Series", "Time", "Value"], *rows], ";")


def grafana_frames(polls, _):
    def frame(one):
        value = {"name": "Value", "type": "number", "labels": {"instance": one.device, "ifName": one.port}}
        meta = {"executedQueryString": f"Expr: rate({one.metric}[5m]) * 8\nStep: 5m0s"}
        schema = {"meta": meta, "fields": [{"name": "Time", "type": "time"}, value]}
        return {"schema": schema, "data": {"values": [[1000 * t for t in one.rates], list(one.rates.values())]}}

    return json.dumps([frame(one) for one in polls])


def influx_annotated(polls, _):
    rows = []
    for number, one in enumerate(polls):
        rows += [["#group", *["false"] * 8], ["#datatype", *["string"] * 8], ["#default", "_result", *[""] * 7]]
        rows.append(["", "result", "table", "_time", "_value", "_field", "agent_host", "host", "ifName"])
        tags = [one.metric, one.device, "collector", one.port]
        rows += [["", "", number, CLOCKS["iso"](time), total, *tags] for time, total in one.totals.items()]
        rows.append([])
    return as_csv(rows)


def influx_json(polls, _):
    series = [
        {"name": "interface", "tags": {"source": one.device, "ifName": one.port}, "columns": ["time", one.metric]}
        | {"values": [[CLOCKS["iso"](time), total] for time, total in one.totals.items()]}
        for one in polls
    ]
    return json.dumps({"results": [{"statement_id": 0, "series": series}]})


def line_protocol(polls, _):
    lines = []
    for inward, outward in by_port(polls):
        for time in inward.totals:
            fields = f"bytes_recv={inward.totals[time]}i,bytes_sent={outward.totals[time]}i,err_in=3i"
            lines.append(f"net,host={inward.device},interface={inward.port} {fields} {time}000000000")
    return "\n".join(lines)


def zabbix_item(one):
    return f"Interface {one.port}(to (core)): Bits {'received' if one.way == 'in' else 'sent'}"


def zabbix_table(polls, _):
    rows = [[one.device, zabbix_item(one), time, rate, "bps"] for one in polls for time, rate in one.rates.items()]
    return as_csv([["host", "name", "clock", "value", "units"], *rows])


def zabbix_api(polls, _):
    items = [
        {"itemid": str(at), "name": zabbix_item(one), "units": "bps", "hosts": [{"host": one.device}]}
        for at, one in enumerate(polls)
    ]
    history = [
        {"itemid": str(at), "clock": str(time), "value": str(rate)}
        for at, one in enumerate(polls)
        for time, rate in reversed(one.rates.items())
    ]
    return "\n".join(json.dumps({"jsonrpc": "2.0", "result": result, "id": 1}) for result in (items, history))


def librenms_ports(polls):
    """For each poll, the rows of the ports table."""
    times = list(polls[0].totals)
    for last, now in pairwise(times):
        yield [
            {"hostname": pair[0].device, "ifName": pair[0].port, "poll_time": now, "poll_period": now - last}
            | {f"if{WAYS[one.way]}Octets_delta": one.totals[now] - one.totals[last] for one in pair}
            for pair in by_port(polls)
        ]


def librenms_table(polls, _):
    rows = [row for some in librenms_ports(polls) for row in some]
    return as_csv([list(rows[0]), *(row.values() for row in rows)])


def librenms_api(polls, _):
    return "\n".join(json.dumps({"status": "ok", "ports": ports}) for ports in librenms_ports(polls))


def rrd_rows(polls):
    return [[time, *(one.rates[time] / 8 for one in polls)] for time in polls[0].rates]


def rrd_xml(polls, _):
    legend = "".join(f"<entry>{one.device} {one.port} {one.way} octets</entry>" for one in polls)
    rows = "".join(f"<row><t>{t}</t>{''.join(f'<v>{v:e}</v>' for v in values)}</row>" for t, *values in rrd_rows(polls))
    return f"<xport><meta><legend>{legend}</legend></meta><data>{rows}</data></xport>"


def rrd_json(polls, _):
    legend = [f"{one.device}:{one.port} {one.way} (B/s)" for one in polls]
    return json.dumps({"about": "RRDtool graph JSON output", "meta": {"legend": legend}, "data": rrd_rows(polls)})


def with_a_row_of_units(polls, clock):
    header, *rows = wide({f"{one.device} {one.port} {one.way}": one.rates for one in polls}, clock).splitlines()
    return "\n".join([header, ",bit/s" * len(polls), *rows])


OF_TOTALS = [
    *(snmp_table, prometheus, prometheus_replicas, prometheus_twins, prometheus_edited, node_exporter),
    *(node_exporter_pages, influx_annotated, influx_json, line_protocol),
]
"""Those that pass on the polls themselves, with whatever is wrong with them."""
LAYOUTS = [
    *OF_TOTALS,
    *(snmp_32_bits, prometheus_fine, grafana_query, grafana_increase, grafana_formatted, grafana_rows, grafana_frames),
    *(zabbix_table, zabbix_api, librenms_table, librenms_api, rrd_xml, rrd_json, with_a_row_of_units),
]
