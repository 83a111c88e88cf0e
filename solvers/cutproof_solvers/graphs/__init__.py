"""Graphs and traffic as arrays, with flows, cuts and components."""
