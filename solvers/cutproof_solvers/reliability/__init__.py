"""The probability that a set of terminals stays connected: reduce, order, then sweep a frontier."""
