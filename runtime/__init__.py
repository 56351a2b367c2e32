"""All that runs: an emitted module -> results, and the second opinions on them.

compile/     source -> machine code, and the cache
stimuli/     the times at which a run must land
start.py     a saved state, in other unknowns
integrate/   one trajectory, or a few in lanes
accuracy/    orders and tolerances, raised until solutions agree
sweep/       chunks, threads and Dask
steady/      roots and their eigenvalues
results/     Run, Sweep and their files
reference/   hand-written yardsticks, and solutions that use no emitted code

Imports `core`, and never `codegen`, SymPy or Jinja.
"""
