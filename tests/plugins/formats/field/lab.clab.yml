name: west
topology:
  nodes:
    Aachen: {kind: linux}
    Bonn: {kind: linux}
    Köln: {kind: linux}
  links:
    - endpoints: ["Aachen:eth1", "Bonn:eth1"]
    - type: veth
      endpoints: [{node: Bonn, interface: eth2}, {node: Köln, interface: eth1}]
