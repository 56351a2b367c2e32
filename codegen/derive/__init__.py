"""The infinite chain, from the moment-generating function.

In: a `Model`. Out: frames that give the rate of any unknown. Imports `symbolic` and `core`.
"""
