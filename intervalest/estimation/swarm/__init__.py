"""The swarm's models and results."""
