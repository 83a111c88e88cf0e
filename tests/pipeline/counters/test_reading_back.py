"""One true traffic, polled with faults and exported in random layouts, must read back as it was."""

import random
from itertools import accumulate

import numpy as np
import pytest

import cutproof
import exports
from exports import Polled
from laws.networks import seeds
from support import write

STEP = 300
INTERVALS = 36
STARTS = {
    "an ordinary night": 1_773_966_600,  # It is the 20th, so no date could have its day and month swapped.
    "summer time ends": 1_792_884_600,
    "summer time begins": 1_774_740_600,
}
RING = "id,source,target,capacity,port_a,port_b\nL1,A,B,100,Gi0/1,Gi0/2\nL2,B,C,100,Gi0/1,Gi0/2\nL3,C,A,100,Gi0/1,Gi0/2"
NEIGHBOURS = {"A": "BC", "B": "CA", "C": "AB"}
"""By the ports Gi0/1 and Gi0/2."""


def true_traffic(rng):
    """Mbit/s, by link direction and interval."""
    return {(a, b): [rng.randint(10, 90) for _ in range(INTERVALS)] for a in "ABC" for b in NEIGHBOURS[a]}


def polls_of(device, traffic, start, rng, *, step=STEP, late=0):
    """A device that is polled `late` sees the same traffic so many seconds later."""
    found = []
    for number, other in enumerate(NEIGHBOURS[device], 1):
        port = rng.choice(["Gi0/", "GigabitEthernet0/"]) + str(number)
        for way, ends in (("in", (other, device)), ("out", (device, other))):
            rises = [rate * step * 125_000 for rate in traffic[ends] for _ in range(STEP // step)]
            totals = accumulate(rises, initial=rng.randrange(10**13, 10**14))
            found.append(
                Polled(device, port, way, {start + late + step * at: total for at, total in enumerate(totals)})
            )
    return found


def changed(polls, change):
    return [one._replace(totals=change(dict(one.totals), list(one.totals))) for one in polls]


def miss_a_poll(totals, times):
    del totals[times[7]]
    return totals


def answer_zero(totals, times):
    return totals | {times[7]: 0, times[8]: 0}


def answer_nonsense(totals, times):
    return totals | {times[7]: 5 * totals[times[7]]}


def restart(totals, times):
    return totals | {time: totals[time] - totals[times[7]] + 10**6 for time in times[7:]}


FAULTS = [miss_a_poll, answer_zero, answer_nonsense, restart]
"""They lose something, so only A has them, whose links are polled at their other ends too."""


def files_of(device, traffic, start, rng):
    fault = rng.choice(FAULTS) if device == "A" and rng.random() < 0.7 else None
    layout = rng.choice(exports.OF_TOTALS if fault else exports.LAYOUTS)
    is_quick = device == "B" and rng.random() < 0.4
    polls = polls_of(
        device, traffic, start, rng, step=60 if is_quick else STEP, late=0 if is_quick else rng.choice([0, 0, 7])
    )
    parts = [changed(polls, fault) if fault else polls]
    if rng.random() < 0.25:
        # Two exports of periods that overlap.
        halves = (lambda times: times[:-9], lambda times: times[-12:])
        parts = [
            changed(parts[0], lambda totals, times, half=half: {t: totals[t] for t in half(times)}) for half in halves
        ]
    clock = exports.CLOCKS[rng.choice(sorted(exports.CLOCKS))]
    return [str(write(f"{device}{at}-{layout.__name__}.txt", layout(part, clock))) for at, part in enumerate(parts)]


def read_back(files, **settings):
    counters = cutproof.read_network(write("ring.csv", RING), demands={"counters": files, **settings}).counters
    return {meter[:2]: values for meter, values in zip(counters.meters, counters.values.T, strict=True) if meter.links}


@seeds(60, every=1)
def test_the_traffic_reads_back(seed, folder):
    rng = random.Random(seed)
    traffic = true_traffic(rng)
    start = rng.choice(sorted(STARTS.values()))
    files = [name for device in "ABC" for name in files_of(device, traffic, start, rng)]
    found = read_back(files, time_zone="Europe/Berlin")
    for ends, rates in traffic.items():
        assert found[ends] == pytest.approx(rates, rel=1e-5), (ends, files)


@pytest.mark.slow
@pytest.mark.parametrize("layout", exports.LAYOUTS, ids=lambda layout: layout.__name__)
@pytest.mark.parametrize("night", STARTS)
def test_each_layout_alone_needs_no_setting(layout, night, folder):
    rng = random.Random(1)
    traffic = true_traffic(rng)
    step = 60 if layout is exports.prometheus_fine else STEP
    polls = polls_of("A", traffic, STARTS[night], rng, step=step)
    found = read_back(str(write("export.txt", layout(polls, exports.CLOCKS["local"]))))
    for ends in (("A", "B"), ("C", "A")):
        assert found[ends] == pytest.approx(np.repeat(traffic[ends], STEP // step), rel=1e-5)
