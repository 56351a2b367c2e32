"""Questions that take many solutions: steady states, branches and thresholds.

In: equations or a solver. Out: frozen answers. Imports `solving` and all below it.
"""
