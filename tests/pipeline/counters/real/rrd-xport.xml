<?xml version="1.0" encoding="ISO-8859-1"?>

<xport>
  <meta>
    <start>1772453100</start>
    <end>1772456400</end>
    <step>300</step>
    <rows>12</rows>
    <columns>2</columns>
    <legend>
      <entry>Lisboa Te0/1 in (bits/s)</entry>
      <entry>Lisboa Te0/1 out (bits/s)</entry>
    </legend>
  </meta>
  <data>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
    <row><v>4.0000000000e+08</v><v>1.0000000000e+09</v></row>
  </data>
</xport>
