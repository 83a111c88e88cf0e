"""From a scenario file to a plan that is known to be valid."""
