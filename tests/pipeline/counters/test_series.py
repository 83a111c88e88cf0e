"""What a series is taken to measure, and what is said of those that are left out."""

import json

import numpy as np
import pytest

import cutproof
from cutproof import CounterLayout, CounterSeries, InputError
from exports import prometheus_answer
from support import cli, write

PAIR = "id,source,target,capacity,port_a,port_b\nL1,A,B,10G,{},ge1\n"
START = 1_773_966_600
PORTS = "time,device,interface,in Mbps,out Mbps\n"


def read(text, port="ge1", links=PAIR, plugins=(), **settings):
    demands = {"counters": str(write("counters.txt", text))} | settings
    return cutproof.read_network(write("links.csv", links.format(port)), demands=demands, plugins=plugins)


def counted(network, source="A", target="B"):
    counters = network.counters
    return counters.values[:, [meter[:2] for meter in counters.meters].index((source, target))].tolist()


def said(network):
    return " ".join(network.warnings)


def ports(**outbound):
    """One poll of A's ports. Each takes in half of what it sends."""
    return PORTS + "".join(f"{START},A,{name.replace('_', '.')},{rate / 2},{rate}\n" for name, rate in outbound.items())


def answer(labels, values, step=300):
    return prometheus_answer([(labels, {START + step * at: value for at, value in enumerate(values)})])


@pytest.mark.parametrize(
    ("port", "rates", "on_the_link", "at_the_edge"),
    [
        ("ge1", {"ge1": 70, "ge1_0": 70, "ge5": 9, "ge5_0": 4, "ge5_7": 5, "lo0": 3}, 70, 9),
        ("ge1", {"ge1_0": 70, "ge5_1": 4, "ge5_2": 5}, 70, 9),
        ("ge1.100", {"ge1": 79, "ge1_100": 70, "ge1_200": 9}, 70, 9),
        ("ge1;ge2", {"ge1": 30, "ge2": 40, "ge5": 9}, 70, 9),
        ("ae0;ge1;ge2", {"ae0": 70, "ge1": 30, "ge2": 40, "ge5": 9}, 70, 9),
        ("ae0", {"ae0": 70, "ge1": 30, "ge2": 40, "ge5": 9}, 70, 9),
        ("ge1", {"ge1": 70, "Po2": 9, "ge5": 4, "ge6": 5, "ge7": 100}, 70, 109),
        ("Ethernet0", {"Ethernet0": 70, "eth0": 9}, 70, 9),
        ("ens1", {"ens1": 70, "eno1": 9}, 70, 9),
    ],
)
def test_the_layers_of_a_port_count_once(folder, port, rates, on_the_link, at_the_edge):
    network = read(ports(**rates), port, edge_ports=True)
    assert (counted(network), counted(network, None, "A")) == ([on_the_link], [at_the_edge])


def test_a_bundle_with_a_member_missing_is_not_read_too_low(folder):
    with pytest.raises(InputError, match="their link has gigabitethernet2 too"):
        read(ports(ge1=30), "ge1;ge2")


@pytest.mark.parametrize(
    "text",
    [
        f"time,device,slot,in Mbps,out Mbps\n{START},A,one,1,2",
        f"time,device,ifIndex,in Mbps,out Mbps\n{START},A,3,1,2",
        answer({"__name__": "ifHCOutOctets", "instance": "A"}, [0, 3e8]),
        answer({"__name__": "sent_bytes", "instance": "A", "nic": "ge1"}, [0, 3e8]),
    ],
)
def test_a_port_with_no_known_label_is_no_nodes_total(folder, text):
    with pytest.raises(InputError, match="name no interface"):
        read(text, edge_ports=True)


def test_a_device_alone_is_its_total(folder):
    assert counted(read(f"time,device,in Mbps,out Mbps\n{START},A,1,2"), "A", None) == [1]


def test_an_ifindex_finds_the_link_that_states_it(folder):
    links = "source,target,ifindex_a,ifindex_b\nA,B,3,{}"
    assert counted(read(f"time,device,ifIndex,out Mbps\n{START},A,3,2", "8", links)) == [2]


def test_a_scenario_states_what_a_query_has_lost(folder):
    text = answer({"box": "A", "nic": "ge1"}, [8e6, 16e6])
    labels = {"device": "box", "interface": "nic"}
    with pytest.raises(InputError, match="name no direction"):
        read(text, labels=labels, unit="bit/s")
    with pytest.raises(InputError, match=r"unknown label for the device 'bx'\. Did you mean 'box'"):
        read(text, labels={"device": "bx"})
    assert counted(read(text, labels=labels, unit="bit/s", direction="out")) == [8, 16]


def test_a_files_own_unit_overrules_its_header_and_the_sections_does_not(folder):
    assert counted(read(ports(ge1=8), unit="kbit/s")) == [8]
    assert counted(read("", counters=[{"file": str(write("a.csv", ports(ge1=8))), "unit": "kbit/s"}])) == [0.008]


def test_rrdtool_fetch_takes_its_port_from_the_scenario(folder):
    write(
        "port.txt",
        f"     INOCTETS   OUTOCTETS  INERRORS\n\n{START}: 1,0e+06 2,0e+06 0\n{START + 300}: -nan -nan -nan\n",
    )
    assert counted(read("", counters={"file": "port.txt", "device": "A", "interface": "ge1"})) == [16]


@pytest.mark.parametrize(
    ("header", "cell", "rate"),
    [
        ("A>B (MiB/s)", "1", 8.388608),
        ("A>B (kilobytes per second)", "1000", 8),
        ("A>B (GB/h)", "3.6", 8),
        ("A>B (bps)", "1.5 Gib/s", 1610.612736),
        ("A>B", "2G", 2000),
        ("A>B", "500 mb/s", 500),
        ("A:ge1 OUT MBPS", "8", 8),
        ("Outbound in Gbit/s: A - ge1", "8", 8000),
        ('8 * irate(ifHCOutOctets{instance="A",ifName="ge1"}[1m]) / 1024 ^ 2', "1", 1.048576),
        ('-8 * rate(ifHCOutOctets{instance="A",ifName="ge1"}[$__rate_interval])', "-8e6", 8),
        ('increase(ifHCOutOctets{instance="A",ifName="ge1"}[1m30s]) / 90', "1e6", 8),
        ("interface.derivative out octets {agent_host: A, ifName: ge1}", "1e6", 8),
        ("A ge1 (10Gb, in town) out bps", "8e6", 8),
        ("A ge1 tx_speed_mbps", "8", 8),
        ('ifHCOutOctets:increase1h{instance="A",ifName="ge1"}', "3.6e9", 8),
        ("A: Interface ge1(): Bits sent", "8e6", 8),
    ],
)
def test_a_name_gives_the_unit(folder, header, cell, rate):
    header = header.replace('"', '""')
    assert counted(read(f'time,"{header}"\n{START},{cell}')) == pytest.approx([rate])


@pytest.mark.parametrize(
    "name",
    [
        "A ge1 out errors",
        "A ge1 out (%)",
        "A ge1 ifHCOutMulticastOctets",
        "A ge1 out 95th percentile bps",
        'rate(ifHCOutOctets{instance="A",ifName="ge1"}[5m]) / ifHighSpeed',
        'rate(ifHCOutOctets{instance="A",ifName="ge1"}[5m]) + rate(ifHCInOctets[5m])',
        'sum(rate(ifHCOutOctets{instance="A",ifName=~"ge.*"}[5m]))',
    ],
)
def test_what_is_not_one_ports_traffic_is_left_out(folder, name):
    name = name.replace('"', '""')
    network = read(f'time,A>B,"{name}"\n{START},8,99')
    assert np.nansum(network.counters.values) == 8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"status":"error","errorType":"bad_data","error":"parse error"}', "parse error"),
        ('{"status":"success","data":{"resultType":"matrix","result":[]}}', "has no counters"),
        ('{"results":[{"statement_id":0,"error":"database not found"}]}', "database not found"),
        ("#datatype,string,string\n,error,reference\n,out of memory,897", "out of memory"),
        ('{"jsonrpc":"2.0","error":{"code":-32602,"message":"Invalid params.","data":"Not authorized."}}', "Not auth"),
        ('{"jsonrpc":"2.0","result":[{"itemid":"7","clock":"1773966600","value":"1"}]}', "what item 7 is"),
        ('{"status":"error","message":"Unauthenticated."}', "Unauthenticated"),
        ('{"results":{"A":{"error":"timeout"}}}', "timeout"),
        ('{"status":"success","data":{"resultType":"matrix","result":[{"metric"', "cut short"),
    ],
)
def test_an_answer_that_reports_an_error_is_no_data(folder, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


OUTBOUND = {"__name__": "ifHCOutOctets", "instance": "A", "ifName": "ge1"}


@pytest.mark.parametrize(
    ("step", "scrape"), [(1, 4), (15, 60), (10, 15), (20, 30), (45, 30), (20, 15), (60, 25), (60, 15)]
)
def test_a_query_may_have_any_step_beside_the_scrapes(folder, step, scrape):
    totals = [10**13 + 125_000_000 * ((step * at + 3) // scrape * scrape) for at in range(60)]
    assert counted(read(answer(OUTBOUND, totals, step))) == pytest.approx(
        [1000] * len(counted(read(answer(OUTBOUND, totals, step)))), rel=0.01
    )


def test_a_missed_scrape_is_no_burst(folder):
    totals = [10**13 + 75_000_000 * (at - 1 if at == 5 else at) for at in range(12)]
    assert counted(read(answer(OUTBOUND, totals, 60))) == pytest.approx([10] * 11)


def test_an_uneven_step_is_found_through_a_gap_and_a_restart(folder):
    scraped = {START + 86 * at: 125_000_000 * ((86 * at + 17) // 60 * 60) for at in range(90) if not 30 < at < 36}
    totals = {time: total + 10**13 if time < START + 5000 else total for time, total in scraped.items()}
    assert counted(read(prometheus_answer([(OUTBOUND, totals)]))) == pytest.approx([1000] * 82)


@pytest.mark.parametrize("rates", [[400] * 5 + [800] + [400] * 5, [400, 600, 400, 400, 400, 400, 600, 400]])
def test_a_burst_in_steady_traffic_stays(folder, rates):
    totals = np.append(0, rates).cumsum() * 60 * 125_000 + 1e13
    assert counted(read(answer(OUTBOUND, totals.tolist(), 60))) == pytest.approx(rates)


def polls(times, totals):
    return "time,device,interface,ifHCOutOctets\n" + "".join(
        f"{time},A,ge1,{10**13 + total * 10**6 // 8}\n" for time, total in zip(times, totals, strict=True)
    )


def test_a_pollers_cached_answer_is_no_burst(folder):
    text = polls(range(START, START + 1800, 300), [0, 3000, 3000, 9000, 12000, 15000])
    assert counted(read(text)) == pytest.approx([10] * 5)


def test_a_missed_poll_on_a_spring_night_is_no_change_of_the_clocks(folder):
    hours = [0, 1, 3, 4, 5]
    text = polls([f"2026-03-29 0{hour}:00" for hour in hours], [36_000 * hour for hour in hours])
    assert counted(read(text)) == pytest.approx([10] * 5)


def test_a_devices_own_octets_are_not_what_enters_there(folder):
    series = [
        (OUTBOUND, {START: 0, START + 300: 3e8}),
        ({"__name__": "Ip6_InOctets", "instance": "A"}, {START: 0, START + 300: 9}),
    ]
    assert np.nansum(read(prometheus_answer(series)).counters.values) == 8


def test_a_statistic_or_a_bare_number_does_not_displace_a_total(folder):
    rows = "".join(f"{START + 300 * at},A,ge1,{10**13 + 3e8 * at:.0f},5,4\n" for at in range(3))
    assert counted(read("time,device,interface,ifHCOutOctets,out_p95_mbps,out_usage\n" + rows)) == [8, 8]


def test_bits_that_rise_all_morning_are_a_rate(folder):
    rows = "".join(f"A,Interface ge1: Bits sent,{START + 300 * at},{at}e6\n" for at in range(1, 30))
    assert counted(read("host,name,clock,value\n" + rows)) == pytest.approx(list(range(1, 30)))


@pytest.mark.slow
def test_traffic_that_varies_is_not_taken_for_an_uneven_step(folder):
    rng = np.random.default_rng(0)
    for _ in range(200):
        rates = rng.uniform(100, 900, 12)
        totals = np.append(0, rates * 60 * 125_000).cumsum() + 1e13
        assert counted(read(answer(OUTBOUND, totals.tolist(), 60))) == pytest.approx(rates.tolist())


def test_a_restart_that_the_uptime_shows_is_no_traffic(folder):
    rows = [(0, 10**9, 9000), (300, 10**9 + 3e8, 39000), (600, 9e9, 100), (900, 9e9 + 3e8, 30100)]
    text = "time,device,interface,ifHCOutOctets,sysUpTime\n" + "".join(
        f"{START + t},A,ge1,{v:.0f},{up}\n" for t, v, up in rows
    )
    assert counted(read(text)) == pytest.approx([8, 8])


def test_dates_that_could_be_months_need_their_order(folder):
    text = "date,device,interface,ifHCOutOctets\n01/03/2026,A,ge1,0\n01/04/2026,A,ge1,2678400000000"
    with pytest.raises(InputError, match="day or the month first"):
        read(text)
    assert [counted(read(text, dates=order))[0] for order in ("day_first", "month_first")] == pytest.approx([8, 248])


def test_a_cell_means_what_the_workbook_shows(folder):
    import xlsxwriter

    with xlsxwriter.Workbook("week.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["time", "2026-03-02 12:00", "2026-03-02 12:05", "2026-03-02 12:10"])
        sheet.write(0, 1, "A>B")
        for row, (number, shown) in enumerate([(2, '0 "Gbps"'), (2, '0 "MB/s"'), (3e6, '0.0,, "Mbps"')], 1):
            sheet.write(row, 1, number, book.add_format({"num_format": shown}))
        old = book.add_worksheet("last year")
        old.write_row(0, 0, ["time", "A>B"])
        old.write_row(1, 0, ["2025-03-02 12:00", 1])
        old.hide()
    assert counted(read("", counters="week.xlsx")) == [2000, 16, 3]


def test_every_sheet_of_a_workbook_is_read(folder):
    import xlsxwriter

    with xlsxwriter.Workbook("week.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "From the NOC")
        for day, rate in (("Monday", 4), ("Tuesday", 9)):
            sheet = book.add_worksheet(day)
            sheet.write_row(0, 0, ["time", "A>B"])
            sheet.write_row(1, 0, [f"2026-03-0{rate} 12:00", rate])
    network = read("", counters="week.xlsx")
    assert counted(network) == [4, 9]
    assert "left out: 'Notes'" in said(network)


@pytest.mark.parametrize(
    ("at_b", "cause"),
    [((640, 320), "8 times: bits read as octets"), ((40, 80), "in and out are swapped"), ((23, 17), "another link's")],
)
def test_two_ends_that_disagree_get_a_cause(folder, at_b, cause):
    assert cause in said(read(ports(ge1=80) + f"{START},B,ge1,{at_b[0]},{at_b[1]}"))


def test_a_rate_above_the_capacity_gets_a_cause(folder):
    assert "perhaps 8 times: bits read as octets" in said(read(ports(ge1=48_000)))


def test_a_router_that_makes_traffic_is_named_with_the_counter_at_fault(folder):
    text = "source,target,volume\nA,B,{}\nB,A,30\nA,,50\n,A,30\nB,,30\n,B,50"
    assert "balance" not in said(read(text.format(50)))
    assert "A makes about 350 Mbit/s (A→B on L1 may be too high, 8 times: bits" in said(read(text.format(400)))


def test_check_lists_what_was_understood(folder):
    write("links.csv", PAIR.format("ge1"))
    write(
        "c.csv",
        "time,device,interface,ifHCOutOctets,ifOutErrors\n"
        f"{START},A,ge1,0,1\n{START + 300},A,ge1,3e8,1\n{START},A,ge7,5,1",
    )
    write("s.yaml", "network: {links: links.csv, demands: {counters: c.csv}}\nmetrics: [link_load]")
    for words in (["s.yaml"], ["links.csv", "--counters", "c.csv"]):
        lines = cli("check", *words).stdout
        assert (
            "A ge1 ifHCOutOctets (c.csv:2): A→B on L1; a running total of octets; 1 of 1 interval; peak 8 Mbit/s"
            in lines
        )
        assert "left out: A ge7 ifHCOutOctets (c.csv:4): they are on no link" in lines
        assert "left out: ifOutErrors (c.csv:1): it counts no bits or octets" in lines


def test_a_plugin_adds_a_layout(folder):
    def read_ours(file):
        for device, rates in json.loads(file.text)["ours"].items():
            yield CounterSeries("tx", [START, START + 60], rates, labels={"router": device, "port": "ge1"}, unit="kb/s")

    layout = CounterLayout("ours", read_ours, lambda file: b'"ours"' in file.data)
    assert counted(read('{"ours": {"A": [8000, "9000"]}}', plugins=[layout])) == [8, 9]
    with pytest.raises(InputError, match="does not have one value for each time"):
        read('{"ours": {"A": [1]}}', plugins=[layout])
    with pytest.raises(InputError, match="ours from the plugin ours raised AttributeError"):
        read('{"ours": 1}', plugins=[layout])


@pytest.mark.parametrize(("step", "scrape", "count"), [(62, 60, 20), (300, 120, 3), (70, 60, 6), (20, 15, 4)])
def test_an_uneven_step_that_shows_too_seldom_to_be_sure_is_named(folder, step, scrape, count):
    labels = {"__name__": "ifHCOutOctets", "instance": "A", "ifName": "ge1"}
    totals = [10**13 + (step * at + 40) // scrape * scrape * 125_000 for at in range(count)]
    assert "The peaks of these devices may be too high" in said(read(answer(labels, totals, step)))
    steady = [10**13 + step * at * 125_000 for at in range(count)]
    assert "too high" not in said(read(answer(labels, steady, step)))


@pytest.mark.parametrize(
    ("clock", "hours"),
    [(["00:00", "04:00", "06:00"], [0, 5, 7]), (["01:30", "02:00", "02:30", "03:00"], [0, 0.5, 2, 2.5])],
)
def test_polls_that_may_hide_a_change_of_the_clocks_are_named(folder, clock, hours):
    def table(day):
        rows = (
            f"2026-10-{day} {time},A,ge1,{10**13 + hour * 3600 * 125_000:.0f}"
            for time, hour in zip(clock, hours, strict=True)
        )
        return "\n".join(["time,device,interface,ifHCOutOctets", *rows])

    assert "The clocks may have changed" in said(read(table(25)))
    assert "clocks" not in said(read(table(18)))
    assert "clocks" not in said(read(table(25), time_zone="Europe/Berlin"))


def test_a_rising_rate_under_its_counters_name_is_named_with_no_capacity_too(folder):
    text = answer({"__name__": "ifHCOutOctets", "instance": "A", "ifName": "ge1"}, [125e6, 126e6])
    assert "small enough to be rates" in said(read(text, links="source,target,port_a,port_b\nA,B,{},ge2"))


def megabit_a_second(clock, more=lambda _: "", header=""):
    """Five polls of a total, with the time that `clock` gives each minute, and any further cells."""
    rows = (f'"{clock(5 * at)}",A,ge1,{10**13 + at * 300 * 125_000}{more(at)}' for at in range(5))
    return "\n".join([f"time,device,interface,ifHCOutOctets{header}", *rows])


@pytest.mark.parametrize(
    "form",
    [
        "26030212{:02}00",
        "Mar 2, 2026 @ 12:{:02}:00.000",
        "02/Mar/2026:12:{:02}:00 +0000",
        "12:{:02} 02.03.2026",
        "2026-03-02_12-{:02}-00",
        "2026-03-02T13:{:02}:00+01:00[Europe/Paris]",
    ],
)
def test_further_spellings_of_a_time(folder, form):
    network = read(megabit_a_second(form.format))
    assert counted(network) == pytest.approx([1] * 4)
    assert network.counters.times[0] == "2026-03-02T12:05"


@pytest.mark.parametrize(
    ("header", "before", "after"),
    [
        ("ifCounterDiscontinuityTime", "2026-01-01 00:00", "2026-03-02 12:12"),
        ("ifCounterDiscontinuityTime", "0:0:00:00.00", "3:1:00:00.00"),
        ("sysUpTime", '"9 days, 1:00:00.00"', "0:01:00.00"),
    ],
)
def test_a_discontinuity_may_be_spelt_out(folder, header, before, after):
    text = megabit_a_second("2026-03-02 12:{:02}".format, lambda at: f",{before if at < 3 else after}", f",{header}")
    assert [time[-2:] for time in read(text).counters.times] == ["05", "10", "20"]


@pytest.mark.parametrize(
    "part",
    [
        {"queue": "3"},
        {"ifDescr": "ge1-mpls layer"},
        {"__name__": "junos_interface_IPv6_transmit_bytes_total"},
        {"subinterface_index": "7"},
    ],
)
def test_a_part_of_a_ports_traffic_is_no_reading_of_it(folder, part):
    labels = {"__name__": "ifHCOutOctets", "instance": "A", "ifName": "ge1"}
    whole, some = (
        answer(own, [10**13 + at * rise for at in range(3)]) for own, rise in ((labels, 375e5), (labels | part, 1e6))
    )
    assert counted(read(whole + some)) == pytest.approx([1, 1])


@pytest.mark.parametrize("at", [0, 4])
def test_a_stray_first_or_last_poll_is_no_traffic(folder, at):
    totals = [10**13 + poll * 375e5 for poll in range(5)]
    totals[at] = 2**64 - 1 if at else 17
    network = read(answer({"__name__": "ifHCOutOctets", "instance": "A", "ifName": "ge1"}, totals))
    assert counted(network) == pytest.approx([1] * 3)
    assert "One leap" in said(network)


def test_totals_that_a_spreadsheet_has_rounded_are_named(folder):
    rows = (f"2026-03-02 12:{5 * at:02},A,ge1,{7.123456e15 + at * 375e8:.5E}" for at in range(6))
    assert "rounded to six digits" in said(read("\n".join(["time,device,interface,ifHCOutOctets", *rows])))


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("Traffic in Gbit/s\ntime,source,target,volume\n12:00,A,B,2", 2000),
        ("Traffic in Gbit/s\ntime,source,target,volume (kbit/s)\n12:00,A,B,2000", 2),
        ("time,device,interface,out\nUTC+1,,,octets/5min\n12:00,A,ge1,375e5", 1),
        ("time,A:ge1 out (MB per hour)\n12:00,450", 1),
        ("time,A:ge1 out (mebibytes/s)\n12:00,1", 8.388608),
        ("time,\"rate(ifHCOutOctets{instance='A',ifName='ge1'}[5m] offset 1w) * 8\"\n12:00,1e6", 1),
        ('time,"rate({0}[5m]) or irate({0}[5m])"\n12:00,125e3'.format("ifOutOctets{node='A',port='ge1'}"), 1),
    ],
)
def test_further_places_and_spellings_of_a_unit(folder, text, rate):
    assert counted(read(text)) == pytest.approx([rate])


@pytest.mark.parametrize(
    "text",
    [
        "Series;Time;Value\nA - ge1 - out bps;12:00;3,000,000.0",
        "time,source,target,volume\n,,,-\n12:00,A,B,3",
        "hostname,ifname,poll_time,ifoutoctets_rate\nA,ge1,1773966900,375000",
        json.dumps([{"ports": [{"hostname": "A", "ifName": "ge1", "ifOutOctets_rate": 375_000}]}]),
        "time,A:ge1\u00a0out (Mbps)\n12:00,3",
    ],
)
def test_an_export_as_another_program_has_saved_it_again(folder, text):
    assert counted(read(text)) == pytest.approx([3])


def test_a_series_whose_name_is_null_is_refused(folder):
    with pytest.raises(InputError, match=r"result\[0\]: the name and the unit of a series should be text"):
        read(answer({"__name__": None, "instance": "A", "ifName": "ge1"}, [1, 2]))
