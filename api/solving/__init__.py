"""Where the generator meets the runtime: `derive`, `build` and the solver.

In: a `Model` and users' arguments. Out: `Equations`, `Run` and `Sweep`.
Imports `models`, `codegen`, `runtime` and `core`.
"""
