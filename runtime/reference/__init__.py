"""The second opinions: recursive formulas, moment equations and reference solutions.

In: a `Model` and numbers. Out: rows, and a `Check`. Imports `start` and the rooms below; it
shares no arithmetic with the generator or with `integrate`, whose faults it must be able to see.
"""
