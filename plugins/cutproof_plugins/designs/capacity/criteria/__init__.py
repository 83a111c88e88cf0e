"""What a capacity plan must meet."""
