"""Networks, delays and distributions: many copies of one compiled unit, as one system.

In: a unit's emitted modules, and their wiring. Out: a module that any integrator takes. May import
`stimuli`, `compile`, `start` and `core`.
"""
