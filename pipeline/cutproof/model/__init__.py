"""The network: its elements, their fields and units, and how records become a checked, immutable Network."""
