"""Equations for people.

In: a `System`. Out: rows in SymPy, text, LaTeX and JSON. Imports `system` and all below it.
"""
