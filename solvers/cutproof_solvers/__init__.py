"""Algorithms on arrays. Nothing here knows of scenarios, plugins or files, and none of it is public API."""
