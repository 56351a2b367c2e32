"""Committed solvers for `abrams`, from `make generated`. They import only NumPy and Numba."""
