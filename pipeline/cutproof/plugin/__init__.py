"""What a plugin offers and is handed, the hooks, and the registry that finds plugins."""
