"""Solvers for other languages: one printer and one template each, over the same routines.

In: a `Recipe`. Out: files, as text. May import `emit`, `system` and all below them.
"""
