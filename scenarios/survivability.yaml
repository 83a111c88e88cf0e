# Survivability (Kim and others): the worst failures, and four ways to reach edge connectivity 3.
version: 1
name: Germany50 upgrade
seed: 1
network:
  file: topohub:sndlib/germany50  # with its demands
metrics:
  - use: connectivity
  - {use: link_survivability, k: 2, id: two_links}
  - {use: node_survivability, k: 2, id: two_nodes}
designs:
  # Every pair of nodes that has no link is a candidate, at its distance in km.
  - {use: ilp, require: &goal {edge_connectivity: 3}}
  - {use: add_drop, require: *goal}
  - {use: cost, require: *goal}
  - {use: degree, require: *goal}
  - {use: random, require: *goal}
checks:
  - {metric: two_links, design: ilp, at_least: 1}
