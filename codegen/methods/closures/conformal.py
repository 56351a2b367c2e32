"""Moments above the order are zero, in a frame that moves with a first-harmonic drift."""

from circumulant.codegen.derive.conformal import ConformalFrame, RestingFrame
from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure(ConformalFrame, resting=RestingFrame)
