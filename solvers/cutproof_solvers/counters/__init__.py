"""What link counters say of the traffic matrices: an estimate, and bounds on every load."""
