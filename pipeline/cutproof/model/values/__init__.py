"""The fields of nodes, links and demands, and how their values are written and read."""
