"""From the series of counters to what they say of a network's traffic."""
