"""The cheapest capacity that carries the traffic in every failure state."""
