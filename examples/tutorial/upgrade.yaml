# The tutorial's scenario. The network and its prices are made up.
version: 1
name: Portuguese backbone
network:
  nodes: sites.csv
  links: circuits.csv
  defaults:
    link: {capacity: 10G, availability: 99.9%}  # for the new links
    risk_group: {availability: 99.99%}
metrics:
  - {use: link_survivability, id: one_link}
  - {use: risk_group_survivability, id: bridge}
  - use: reliability
designs:
  - use: ilp
    candidates: quotes.csv
    require:
      edge_connectivity: 2
      risk_group_survivability: {k: 1, at_least: 100%}
checks:
  - {metric: reliability, design: ilp, at_least: 0.9999}
