"""Steady and uniformly rotating states.

In: an emitted module and a start. Out: a `Root` with its eigenvalues. Imports `compile` and `core`.
"""
