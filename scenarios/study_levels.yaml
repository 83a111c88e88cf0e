# Study: the problem of Kim and others, at their two sizes. The cheapest network on bare points that keeps a share of the
# node pairs connected through any one link failure, beside the paper's three rules.
version: 1
name: Survivability below 100%
seed: 1
network:
  generate: {use: random_points, nodes: 30}
metrics:
  - {use: link_survivability, k: 1, id: S}
designs:
  - {use: cost, require: &goal {link_survivability: {k: 1, at_least: 0.8}}}
  - {use: degree, require: *goal}
  - {use: random, require: *goal}
  - {use: ilp, require: *goal}
sweep:
  seeds: 10
  vary:
    network.generate.nodes: [30, 50]
    designs.*.require.link_survivability.at_least: [0.8, 0.9, 1]
