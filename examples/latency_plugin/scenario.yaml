# Uses all three parts of the example plugin.
version: 1
name: Latency to Warsaw
network:
  file: topohub:sndlib/polska
metrics:
  - {use: latency, hub: Warsaw}
  - {use: performance_bounds, measure: served_in_time, hub: Warsaw, within_ms: 2.5}
designs:
  - {use: ilp, require: {multi_homed: 3}}
  # Any value of any metric can be a goal.
  - {use: add_drop, require: {checks: [{metric: latency, value: worst_ms, at_most: 2.4}]}}
