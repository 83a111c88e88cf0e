"""Capacity for an availability target."""
