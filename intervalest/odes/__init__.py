"""The solutions of differential equations, enclosed over eight boxes of parameters at once.

A solution is a continuous function whose derivative from the right is the rate. Enclosures hold every solution,
should there be several. A grade above PARTLY says that there is one, and SMOOTH that there is no other.
"""
