"""Failure states: the worst ones, the likeliest ones, and what they cost."""
