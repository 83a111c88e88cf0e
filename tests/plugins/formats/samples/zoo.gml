Creator "a test"
graph [
  label "Rhine"
  node [
    id 0
    label "Aachen"
    Longitude 6.08
    Latitude 50.78
  ]
  node [
    id 1
    label "Bonn"
    Longitude 7.1
    Latitude 50.73
  ]
  node [
    id 2
    label "K&#246;ln"
  ]
  edge [
    source 0
    target 1
    LinkSpeed "10"
    LinkSpeedUnits "G"
    LinkSpeedRaw 10000000000.0
  ]
  edge [
    source 1
    target 2
    LinkSpeed "155"
    LinkSpeedUnits "M"
  ]
]
