"""Central moments above the order are zero."""

from circumulant.codegen.derive.generating import CentralFrame
from circumulant.codegen.methods.closure import Closure

CLOSURE = Closure(CentralFrame)
