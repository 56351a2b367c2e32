"""The built-in models, which are ordinary model files, and the finding of any model.

In: a name, a path or a dict. Out: a `Model`. Imports `codegen` and `core`.
"""
