"""The layouts in which monitoring systems export counters, other than as a table."""

from cutproof import CounterLayout, hookimpl
from cutproof_plugins.layouts import grafana, influxdb, librenms, prometheus, rrdtool, zabbix


@hookimpl
def cutproof_counter_layouts() -> list[CounterLayout]:
    """Return the layouts in the order in which they are tried on a file."""
    json = [prometheus.ANSWER, grafana.FRAMES, influxdb.ANSWER, librenms.PORTS, zabbix.HISTORY]
    return [*json, rrdtool.XPORT, rrdtool.FETCH, prometheus.EXPOSITION, influxdb.LINES]
