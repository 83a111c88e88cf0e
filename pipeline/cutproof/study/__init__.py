"""Studies: the product of a scenario's `sweep:`, run case by case through the ordinary pipeline."""
