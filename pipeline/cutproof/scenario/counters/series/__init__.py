"""What each series of counters measures, and which link or node it belongs to."""
