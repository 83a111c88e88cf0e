# Study: tables 3-7 and 3-8 of Kim and others. Trees raised to connectivity 2 and 3, with the optimum beside them.
version: 1
name: Repairing trees
seed: 1
network:
  generate: {use: random_tree, nodes: 30}
metrics:
  - {use: node_survivability, id: V}
  - {use: link_survivability, id: S}
designs: [cost, degree, random, ilp]
sweep:
  seeds: 10
  vary:
    # Paths joined by a comma take each value together.
    designs.*.require.edge_connectivity, metrics.*.k: [2, 3]
    network.generate.nodes: [30, 50, 70, 100]
