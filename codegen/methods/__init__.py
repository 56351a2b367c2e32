"""Closures and stabilizers, one file each, found by their file names.

In: a name. Out: a `Closure` or a `Stabilizer`. Imports `derive`, `symbolic` and `core`.
"""
