"""Words, figures and pictures, made from plain data."""
