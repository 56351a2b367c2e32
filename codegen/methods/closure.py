"""What a closure is: which unknowns are kept, and what stands in for the others."""

from collections.abc import Callable
from dataclasses import dataclass

from sympy import Expr, IndexedBase

from circumulant.codegen.derive.frame import Frame
from circumulant.codegen.derive.generating import CumulantFrame


@dataclass(frozen=True)
class Closure:
    """Unknowns 2, 2 + stride, ... are kept. The rest are zero, unless `beyond` gives them.

    A frame that has a gauge comes with a `resting` one, in which steady states stand still.
    """

    frame: type[Frame] = CumulantFrame
    stride: int = 1
    only_order: int | None = None
    beyond: Callable[[IndexedBase], dict[int, Expr]] = lambda kappa: {}
    resting: type[Frame] | None = None
