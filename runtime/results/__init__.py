"""Results as frozen values, and as .npz, .csv and xarray.

In: arrays and metadata, or a saved file. Out: `Run` and `Sweep`. Imports `core`.
"""
