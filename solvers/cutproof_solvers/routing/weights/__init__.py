"""The search for IGP weights that keep the fullest link empty."""
