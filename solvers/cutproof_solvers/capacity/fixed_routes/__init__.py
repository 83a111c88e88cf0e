"""Capacity for a ceiling on utilisation, where the routes do not depend on the capacities, as under an IGP."""
