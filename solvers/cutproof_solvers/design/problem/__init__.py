"""The design problem on arrays: its candidates, its cuts, and what a method has achieved."""
