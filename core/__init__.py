"""The ground that everything stands on: errors, limits, text, safe writing and users' files.

In: paths and text. Out: checked values. Imports no other room, and neither SymPy nor Numba.
"""
