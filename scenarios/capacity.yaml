# Capacity for next year's traffic through any link failure: as routed today, and with ideal traffic engineering.
version: 1
name: Polish backbone, next year
cost_unit: kEUR  # The prices are made up.
network:
  file: topohub:sndlib/polska
  mirror_demands: true
  defaults:
    link: {capacity: 2500}
metrics:
  - {use: link_load, failures: [link]}
designs:
  - use: capacity
    id: as_routed
    modules: &modules [{capacity: 1G, cost: 10, cost_per_km: 0.05}, {capacity: 2500, cost: 18, cost_per_km: 0.08}]
    max_utilisation: 80%
    growth: 1.3
    growth_per_year: 1.3
  - {use: capacity, id: engineered, routing: optimal, modules: *modules, max_utilisation: 80%, growth: 1.3}
  # Relief that costs nothing, for today's traffic.
  - {use: igp_weights, failures: [link], max_changes: 4, time_limit: 3}
