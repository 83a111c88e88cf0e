# Traffic that must pass a scrubbing centre in the north.
version: 1
name: Through the scrubber
network:
  links:
    - {id: direct, source: West, target: East, delay: 2}
    - {id: up, source: West, target: North, delay: 3}
    - {id: down, source: North, target: East, delay: 4}
  defaults: {link: {capacity: 10}}
  demands: demands.csv
metrics:
  - {use: link_load, routing: waypoint, failures: [link]}
  - {use: whatif, routing: waypoint, fail: [down]}
  - {use: routes, routing: waypoint}
designs:
  - {use: capacity, routing: waypoint, modules: "10:1"}
