"""Interval Newton methods on the first-order conditions."""
