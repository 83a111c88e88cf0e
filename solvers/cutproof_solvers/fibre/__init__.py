"""Fibre paths for IP links, such that no single cut splits the IP layer."""
