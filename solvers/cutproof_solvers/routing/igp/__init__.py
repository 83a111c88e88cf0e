"""Routing as OSPF and IS-IS do it: hop by hop on shortest paths, with equal-cost multipath (ECMP)."""
