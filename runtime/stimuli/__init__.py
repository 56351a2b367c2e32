"""Finds where a run must land, so that no pulse or jump in time is stepped over.

In: a model's syntax trees, and parameter values. Out: a `Timetable`. Imports `core`.
"""
