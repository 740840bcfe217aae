"""Fits whose rows fall into groups, which are independent once the parameters that they share are given."""
