"""From a plan to a result: steps, rechecks and checks."""
