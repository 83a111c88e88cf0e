# Most probable states (Lee and others): bounds on the expected flow across the paper's bridge network.
version: 1
name: Bridge network
network:
  links:
    - {id: 1, source: s, target: a, availability: 0.5, capacity: 2}
    - {id: 2, source: s, target: b, availability: 0.6, capacity: 6}
    - {id: 3, source: a, target: b, availability: 0.7, capacity: 4}
    - {id: 4, source: a, target: t, availability: 0.8, capacity: 5}
    - {id: 5, source: b, target: t, availability: 0.9, capacity: 3}
metrics:
  # The paper's stopping rule needs 16 of the 32 states.
  - &flow {id: paper, use: performance_bounds, measure: max_flow, source: s, target: t, tolerance: 0.05}
  # The older upper bound needs more states for the same tolerance.
  - {<<: *flow, id: li_silvester, method: li_silvester}
  # A tolerance of 0 visits every state: 3.4952.
  - {<<: *flow, id: all_states, tolerance: 0}
