"""What routing takes from a network: weights and areas."""
