"""The `intervalest` command."""
