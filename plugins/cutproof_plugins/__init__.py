"""The built-in plugins. They reach the core through its public API, as any other plugin does."""
