"""Solvers for the paper's model, written by `make generated`. Never edit them by hand."""
