version: 1
name: Southern ring
seed: 5
network:
  nodes: sites.csv
  links: circuits.csv
  demands: [{source: Turku, target: Kotka, volume: 400M}, {source: Espoo, target: Tampere, volume: 3G}]
  defaults: {link: {capacity: 10G, availability: 99.95%}}
network_formats: [graphml, gml, json, csv, xlsx, geojson]
metrics:
  - connectivity
  - {use: link_survivability, id: one}
  - reliability
  - link_load
  - {use: regional_survivability, north_of: 60.9}
designs:
  - {use: ilp, require: {edge_connectivity: 2, reliability: 2}}
  - {use: capacity, removable: true, require: {edge_connectivity: 1}}
checks:
  - {metric: one, design: ilp, at_least: 1}
