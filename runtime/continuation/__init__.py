"""Pseudo-arclength continuation of steady states, cycles, folds and Hopf points.

In: an emitted module, and roots to start from. Out: trails of nodes, and special points. May import
`steady`, `integrate`, `compile`, `results` and `core`.
"""
