"""Many runs, cut into chunks for threads or a Dask cluster.

In: a `Grid`. Out: whole arrays. Imports `integrate`, `results`, `compile` and `core`.
"""
