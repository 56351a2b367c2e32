"""Cumulants above the order are zero."""

from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure()
