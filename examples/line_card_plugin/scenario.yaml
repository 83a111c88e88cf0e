# Card 1 of West holds three of the four members of the core bundle.
version: 1
name: Line cards
network:
  links: links.csv
  demands: [{source: West, target: East, volume: 18}]
metrics:
  - {use: link_load, failures: [link, line_card]}
  - {use: whatif, fail: ["line_card:East/1"], failures: [link, line_card]}
designs:
  - {use: capacity, failures: [link, line_card], modules: "10:1"}
