"""Integrators: `compiled` drives the time loop in `stepper`, and `interpreted` drives SciPy.

In: a `Job`. Out: a `Batch` of trajectories. Imports `compile`, and the rooms below.
"""
