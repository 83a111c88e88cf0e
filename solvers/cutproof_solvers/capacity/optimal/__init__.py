"""Capacity for a ceiling on utilisation under optimal routing."""
