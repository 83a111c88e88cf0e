# Study: tables 3-1 to 3-3 of Kim and others. Trees of 30 nodes grow ten links at a time, by three rules.
version: 1
name: Growing trees of 30 nodes
seed: 1
network:
  generate: {use: random_tree, nodes: 30}
metrics:
  - use: connectivity
  - {use: node_survivability, k: 1, id: V1}
  - {use: node_survivability, k: 2, id: V2}
  - {use: node_survivability, k: 3, id: V3}
  - {use: link_survivability, k: 1, id: S1}
  - {use: link_survivability, k: 2, id: S2}
  - {use: link_survivability, k: 3, id: S3}
designs: [cost, degree, random]
sweep:
  seeds: 10
  vary:
    designs.*.add_links: [1, 11, 21, 31, 41, 51, 61, 71, 81, 91, 101, 111]  # The tree has 29 links.
