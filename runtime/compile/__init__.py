"""Machine code and its cache. No other room imports LLVM.

In: emitted source, and the runtime's own loops. Out: loaded modules and addresses of C functions.
Imports `stimuli` and `core`.
"""
