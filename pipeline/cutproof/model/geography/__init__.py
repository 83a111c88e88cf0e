"""Where things are: the nodes' positions and the links' drawn routes."""
