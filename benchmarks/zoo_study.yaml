# Audits every network of the Internet Topology Zoo, and designs each to node connectivity 2.
version: 1
name: Topology Zoo
metrics: [connectivity, link_survivability, node_survivability]
designs:
  - {use: ilp, require: &goal {node_connectivity: 2}, time_limit: 60}
  - {use: add_drop, require: *goal}
  - {use: cost, require: *goal}
  - {use: degree, require: *goal}
  - {use: random, require: *goal}
sweep:
  files: ../../shared/data/zoo/*.gml
