"""From a request for a region to its result."""
