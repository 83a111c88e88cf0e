"""From the polls of each series to rates in Mbit/s, on common intervals."""
