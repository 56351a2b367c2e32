"""Raises the order and tightens the steps until solutions agree.

In: a job, and a plan of modules that take any order. Out: solutions with estimates of their errors.
Imports `integrate`, `compile` and `results`.
"""
