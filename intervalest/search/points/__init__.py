"""The search for every root, and every stationary point."""
