version: 1
name: Four towns
cost_unit: kEUR
network:
  file: links.csv
  demands: [{source: Villach, target: Wien, volume: 7G}, {source: Linz, target: Graz, volume: 6G}]
network_formats: [json, csv]
metrics:
  - link_load
  - {use: link_load, routing: optimal, id: balanced}
  - {use: whatif, fail: [k3]}
  - {use: service_availability, floor: 5}
designs:
  - {use: capacity, modules: "10G:30", growth: 2, growth_per_year: 1.2}
  - {use: ilp, require: {edge_connectivity: 2}, candidates: [{source: Villach, target: Linz, cost: 70, capacity: 10G}]}
  - {use: fibre_paths}
