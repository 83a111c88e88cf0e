"""Shortest, equal-cost and disjoint paths."""
