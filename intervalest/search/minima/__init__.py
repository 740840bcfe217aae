"""The search for the global minimum."""
