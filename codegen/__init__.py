"""The compiler: model file -> Model -> Equations -> source text. Internal.

model        TOML text      -> Model         parsed and checked, without SymPy
phase        Model          -> PhaseEquation Fourier coefficients of velocity and noise
generating   PhaseEquation  -> rows          through the moment-generating function
stabilizers  rows           -> rows
derivation   runs the stages above, and returns Equations
emit         Equations      -> source        a NumPy or a Numba module
"""
