"""A lower bound for sums of peaks and other components, each of which may be a mixture of its own shapes."""
