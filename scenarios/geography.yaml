# Two circuits in one trench, the worst disaster, and the links that withstand both.
version: 1
name: A ring that is not one
network:
  nodes:
    - {id: Harbour, lon: -9.00, lat: 52.60}
    - {id: Hill, lon: -8.00, lat: 53.30}
    - {id: Lake, lon: -6.90, lat: 53.10}
    - {id: Mill, lon: -6.80, lat: 52.40}
    - {id: Moor, lon: -7.90, lat: 52.10}
    - {id: Cape, lon: -9.30, lat: 51.80}
  links:  # The network is made up. Both circuits out of Harbour follow one road at first.
    - {id: north, source: Harbour, target: Hill, route: [[-9.00, 52.60], [-8.50, 52.65], [-8.00, 53.30]]}
    - {id: south, source: Harbour, target: Moor, route: [[-9.00, 52.60], [-8.50, 52.6505], [-7.90, 52.10]]}
    - {source: Hill, target: Lake}
    - {source: Lake, target: Mill}
    - {source: Mill, target: Moor}
    - {source: Moor, target: Cape}
  shared_routes: {within: 0.2, for_at_least: 5}
metrics:
  - shared_routes
  - {use: regional_survivability, radius: 20, radii: [5, 10, 40, 60]}
  - reliability
designs:
  - use: ilp
    require:
      risk_group_survivability: {k: 1, at_least: 100%}
      regional_survivability: {radius: 20, at_least: 66%}
