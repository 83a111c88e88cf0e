<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Aachen"><coordinates><x>6.08</x><y>50.78</y></coordinates></node>
   <node id="Bonn"><coordinates><x>7.1</x><y>50.73</y></coordinates></node>
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Aachen</source><target>Bonn</target><setupCost>12.0</setupCost>
    <preInstalledModule><capacity>40.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40.0</capacity><cost>3.0</cost></addModule></additionalModules></link>
   <link id="L2"><source>Bonn</source><target>Köln</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Aachen</source><target>Köln</target><demandValue>7.0</demandValue></demand>
 </demands>
</network>
