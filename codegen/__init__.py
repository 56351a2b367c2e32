"""The generator: Model -> Equations -> source text. All SymPy and Jinja are here.

recipe      what to derive: a model, an order and a method
derive/     Model -> the infinite chain, from the generating function
methods/    closures and stabilizers
system      the chain and its method -> a closed System
show/       System -> text, LaTeX and JSON
emit/       System -> the source of a module
equations   a System as users see it
symbolic/   what all of these are written in

Imports `core` and `templates`, and never `runtime`.
"""
