"""Equations for machines. A target language is a printer here and a template in `templates`.

In: a `System`. Out: the source of a standalone module. Imports `system` and all below it.
"""
