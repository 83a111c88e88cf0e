# IP availability (Fujihara and others): the paper's tiered network, with BFD, graceful restart and maintenance.
version: 1
name: Tiered IP network
network:
  nodes:
    - {id: user, x: 0, y: 0, unavailability: 0}
    - {id: R1, x: 1, y: 0}
    - {id: R2, x: 2, y: 1}
    - {id: R3, x: 2, y: -1}
    - {id: R4, x: 4, y: 1}
    - {id: R5, x: 4, y: -1}
    - {id: R6, x: 5, y: 0}
    - {id: peer, x: 6, y: 0, unavailability: 0}
  links:
    - {id: L0, source: user, target: R1}
    - {id: L1, source: R1, target: R2}
    - {id: L2, source: R1, target: R3}
    - {id: L3, source: R2, target: R3}
    - {id: L4, source: R2, target: R4}
    - {id: L5, source: R3, target: R5}
    - {id: L6, source: R4, target: R5}
    - {id: L7, source: R4, target: R6}
    - {id: L8, source: R5, target: R6}
    - {id: L9, source: R6, target: peer}
  defaults:
    node: {unavailability: 2e-5, failures_per_year: 1.8396}  # 2.1e-4 an hour
    link: {unavailability: 4.5e-4, failures_per_year: 2.628}  # 3e-4 an hour
metrics:
  - use: ip_availability
    convergence_seconds: 45
    source: user
    target: peer
    tiers:  # The paper counts the core and one user's side. Without `tiers`, routing decides who is affected.
      - {users: 2000, nodes: [R2, R3, R4, R5], links: [L3, L4, L5, L6]}
      - {users: 100, nodes: [R1], links: [L1, L2]}
      - {users: 1, links: [L0]}
    variants:
      - {name: BFD, convergence_seconds: 5}
      - {name: graceful restart, node_failures_per_year: 0.0876}
      - {name: maintenance, maintenance: {per_year: 2, minutes: 10}}
