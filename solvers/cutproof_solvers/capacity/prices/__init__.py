"""What a plan can buy, and what it costs."""
