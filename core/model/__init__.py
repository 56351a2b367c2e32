"""Model files, parsed and checked. Free of SymPy, so that a cached run starts fast.

In: TOML text or a dict. Out: a frozen `Model` of syntax trees. Imports the modules of `core`.
"""
