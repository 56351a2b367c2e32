"""Users' tables, read without guessing.

In: text tables and .npy files. Out: arrays and `Phases`. Imports the modules of `core`.
"""
