"""What files of counters say: their series, and the words, units and times in those."""
