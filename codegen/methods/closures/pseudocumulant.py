"""Pseudocumulants above the order are zero."""

from circumulant.codegen.derive.pseudo import PseudoFrame
from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure(PseudoFrame)
