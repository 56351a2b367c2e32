"""Pictures. All Matplotlib is here.

In: any result. Out: a figure, and its file. Imports `analyses` and all below it.
"""
