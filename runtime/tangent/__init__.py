"""A chain together with tangent vectors, as one system that any integrator and sweep can take.

In: an emitted module. Out: a larger one, whose outputs are the vectors' growth. May import
`compile`, `start` and `core`.
"""
