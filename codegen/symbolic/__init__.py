"""The language of the derivation: named series, terms, and structural algebra.

In: SymPy expressions. Out: a `Program` of assignments. Imports `core`.
"""
