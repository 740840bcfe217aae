"""Interval arithmetic on lanes.

The contract, for every operation here: if the operands lie in the given intervals and the operation is defined
for them, its exact result lies in the returned interval.

Error bounds in comments are relative unless called absolute, in units of u = 2^-53, and rounded up by more than
their second-order terms.
"""
