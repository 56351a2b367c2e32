"""Odd cumulants above the first are zero too, as for two equal bunches."""

from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure(stride=2)
