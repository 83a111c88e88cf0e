"""The design method `capacity`."""
