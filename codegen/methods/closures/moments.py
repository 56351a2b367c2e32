"""Moments above the order are zero: the chain of Fourier modes. It fits any model."""

from circumulant.codegen.derive.moments import MomentFrame
from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure(MomentFrame)
