# Path protection (Kim and others): one connection dispersed over several paths, with and without a reserve.
version: 1
name: Dispersity routing
metrics:
  # Mechanism 0 spreads the 60 over whichever paths work.
  - &connection
    id: spread
    use: path_protection
    paths: 3
    path_bandwidth: 64
    reserved_bandwidth: 60
    path_failure_probability: 0.01
    events: [{fail: 1}, {fail: 3}, {repair: 1}]
  # Mechanism 1 holds the third path in reserve.
  - {<<: *connection, id: reserve, protection_paths: 1}
  # Without `paths`, a target chooses the number and bandwidth that use the least capacity.
  - id: sized
    use: path_protection
    reserved_bandwidth: 60
    path_failure_probability: 0.01
    availability_target: 99.999%
    max_paths: 8
