"""Optimal routing: multicommodity flow, which is the limit of traffic engineering."""
