"""The convex underestimators of αBB."""
