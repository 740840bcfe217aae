"""Sweeps of a tape over eight boxes at once, one box in each lane.

A batch of boxes is an array [box, unknown, (lo, hi)]. Its unknowns are the parameters, then each row's own in turn.
"""
