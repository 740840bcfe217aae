"""Branch and bound over boxes. Floats propose, and only outward-rounded arithmetic discards."""
