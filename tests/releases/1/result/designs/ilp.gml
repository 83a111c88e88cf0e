graph [
  multigraph 1
  name "circuits"
  demands "[{&#34;source&#34;: &#34;Turku&#34;, &#34;target&#34;: &#34;Kotka&#34;, &#34;volume&#34;: 400.0}, {&#34;source&#34;: &#34;Espoo&#34;, &#34;target&#34;: &#34;Tampere&#34;, &#34;volume&#34;: 3000.0}]"
  risk_groups "[{&#34;id&#34;: &#34;motorway&#34;, &#34;links&#34;: [&#34;c3&#34;, &#34;c4&#34;], &#34;nodes&#34;: []}]"
  node [
    id 0
    lon 22.27
    lat 60.45
    users 300.0
    label "Turku"
  ]
  node [
    id 1
    lon 23.76
    lat 61.5
    users 400.0
    label "Tampere"
  ]
  node [
    id 2
    lon 25.66
    lat 60.98
    users 150.0
    label "Lahti"
  ]
  node [
    id 3
    lon 24.66
    lat 60.2
    users 900.0
    label "Espoo"
  ]
  node [
    id 4
    lon 26.95
    lat 60.47
    users 80.0
    label "Kotka"
  ]
  edge [
    id "c1"
    source 0
    target 1
    capacity 10000.0
    unavailability 0.0005
  ]
  edge [
    id "c2"
    source 1
    target 2
    capacity 10000.0
    unavailability 0.0005
  ]
  edge [
    id "c3"
    source 2
    target 3
    capacity 100000.0
    unavailability 0.0005
  ]
  edge [
    id "c4"
    source 3
    target 0
    capacity 100000.0
    unavailability 0.0005
  ]
  edge [
    id "c5"
    source 2
    target 4
    capacity 1000.0
    unavailability 0.0005
  ]
  edge [
    id "Espoo--Kotka"
    source 3
    target 4
    capacity 10000.0
    cost 129.54605753440677
    unavailability 0.0005
    added 1
  ]
]
