# Shuffle-exchange fabrics (Yoon and others): how SEN, SEN+ and INDRA degrade as their switches fail.
version: 1
name: Switch fabrics
metrics:  # None of these needs a network.
  - {id: sen, use: shuffle_exchange, kind: sen, size: 8, switch_reliability: 0.9}
  - {id: sen_plus, use: shuffle_exchange, kind: sen_plus, size: 8, switch_reliability: 0.9}
  - {id: indra, use: shuffle_exchange, kind: indra, size: 8, switch_reliability: 0.9}
  # Three copies of a fabric of 4 × 4 switches, over time: p = exp(−failure_rate · t).
  - id: indra_over_time
    use: shuffle_exchange
    kind: indra
    size: 256
    radix: 4
    copies: 3
    failure_rate: 0.1
    times: [0, 1, 2, 3, 4, 6, 8, 10, 12, 15]
