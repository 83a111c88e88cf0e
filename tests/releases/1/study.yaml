version: 1
network: {generate: {use: random_tree, nodes: 6}}
designs:
  - {use: ilp, require: {edge_connectivity: 2}}
sweep: {seeds: 3}
