# All five papers' measures on a real backbone, with exact reliability and link load, before and after a design.
version: 1
name: Polish backbone
seed: 1
network:
  file: topohub:sndlib/polska
  cuts_per_km_year: 0.002  # The links have no failure data, so it follows from their lengths.
  repair_hours: 12
  defaults:
    link: {capacity: 4G}
    node: {mtbf_hours: 50000, mttr_hours: 4}
metrics:
  - use: connectivity
  - {use: link_survivability, k: 2}
  - {use: performance_bounds, measure: carried_traffic, loss_tolerance: 0.001}
  - {use: path_protection, source: Gdansk, target: Krakow, paths: 3, reserved_bandwidth: 5000}
  - use: ip_availability
    convergence_seconds: 45
    variants: [{name: BFD, convergence_seconds: 5}]
  - {use: shuffle_exchange, kind: sen_plus, size: 64, failure_rate: 0.01, times: [0, 2, 4, 6, 8, 10]}  # a node's fabric
  - {use: reliability, sla: 99.98%}
  - use: link_load
designs:
  - {use: ilp, require: {edge_connectivity: 3}}
  # The best that 1000 km of new links can do against three failures, and every step on the way.
  - {use: ilp, id: for_1000_km, budget: 1000, maximise: {link_survivability: {k: 3}}, frontier: true}
