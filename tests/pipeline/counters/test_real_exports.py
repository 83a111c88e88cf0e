"""What the real programs exported for a port that took in 400 Mbit/s and sent 1,000.

They are RRDtool 1.7.2, InfluxDB 1.6.7 and Prometheus 2.42.0. Prometheus scraped every 4 s, or every 7 s for `seven`.
Its target was `down` for 30 s, or had a `boot`. The number in such a file's name is the query's step.
"""

from pathlib import Path

import numpy as np
import pytest

import cutproof
from support import write


@pytest.mark.parametrize("export", sorted(Path(__file__).with_name("real").iterdir()), ids=lambda path: path.name)
def test_every_interval_has_the_true_rate(export, folder):
    links = write("links.csv", "source,target,capacity,port_a,port_b\nLisboa,Porto,10G,Te0/1,Te0/3")
    counters = cutproof.read_network(links, demands={"counters": str(export)}).counters
    rates = {meter[:2]: values for meter, values in zip(counters.meters, counters.values.T, strict=True)}
    assert np.allclose(rates["Lisboa", "Porto"], 1000, rtol=0.02)
    assert np.allclose(rates["Porto", "Lisboa"], 400, rtol=0.02)
