# The tutorial's scenario. The network and its prices are made up.
version: 1
name: Portuguese backbone
cost_unit: EUR
network:
  nodes: sites.csv
  links: circuits.csv
  demands: {gravity: 45G}  # next year's
  defaults:
    link: {capacity: 10G, availability: 99.9%}  # for the new links
    risk_group: {availability: 99.99%}
metrics:
  - {use: link_survivability, id: one_link}
  - {use: risk_group_survivability, id: bridge}
  - use: reliability
  - {use: link_load, failures: [link, risk_group]}
designs:
  - use: capacity
    id: plan
    candidates: quotes.csv
    modules: [{capacity: 10G, cost: 30000}, {capacity: 100G, cost: 110000}]
    failures: [link, risk_group]
    max_utilisation: 80%
    require:
      edge_connectivity: 2
      risk_group_survivability: {k: 1, at_least: 100%}
  - use: changes
    id: my_idea
    add: [{source: Coimbra, target: Évora, cost: 450000}, {source: Braga, target: Guarda, cost: 410000}]
checks:
  - {metric: reliability, design: plan, at_least: 0.9999}
