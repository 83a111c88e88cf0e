# Designs to a number of nines, to the values of two other metrics, and downtime against money.
version: 1
name: Abilene, to its contracts
seed: 1
network:
  file: topohub:sndlib/abilene
  defaults:
    link: {mtbf_hours: 4000, mttr_hours: 8}
metrics:
  - use: reliability
  - {use: ip_availability, id: ip, convergence_seconds: 5}
  - {use: performance_bounds, id: traffic, measure: carried_traffic, loss_tolerance: 0.01}
designs:
  - {use: ilp, id: five_nines, require: {reliability: {at_least: 99.999%}}}
  - {use: ilp, id: for_2500_km, budget: 2500, maximise: {reliability: {}}, frontier: true, candidates: &near {max_length: 1500}}
  - use: add_drop
    id: for_users
    candidates: *near
    require:
      checks: [{metric: ip, value: unavailability, at_most: 1.0e-5}]
  - use: add_drop
    id: for_traffic
    candidates: *near
    require:
      checks: [{metric: traffic, value: loss_upper, at_most: 1.0e-5}]
