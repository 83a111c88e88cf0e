"""What routing takes from a network: weights, areas, exits and bundles."""
