"""Real functions that SymPy lacks, or would rewrite into forms that no model file can state."""

from typing import Any, ClassVar

import sympy
from sympy import Expr, S

from circumulant.core.model.functions import FUNCTIONS, when


class RealFunction(sympy.Function):
    """Of real arguments. Its class has its name in model files, and `lambdify` knows its values."""

    is_real = True
    slopes: ClassVar[Any] = staticmethod(lambda *args: [S.Zero] * len(args))

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.slopes(*self.args)[argindex - 1]


def _numeric(name: str) -> Any:
    """SymPy calls it with its own numbers too, on which mod(1, 0) would raise."""
    return lambda *arguments: FUNCTIONS[name](
        *(complex(x) if isinstance(x, Expr) else x for x in arguments)
    )


def _function(name: str, slopes: Any = None, **properties: Any) -> Any:
    properties |= {"slopes": staticmethod(slopes)} if slopes else {}
    properties |= {"_imp_": staticmethod(_numeric(name))} if name in FUNCTIONS else {}
    return type(name, (RealFunction,), {"__module__": __name__, **properties})


step = _function("step", is_nonnegative=True)
pulse = _function("pulse", is_nonnegative=True)
sign = _function("sign")
floor = _function("floor")
mod = _function("mod", lambda x, period: [S.One, -floor(x / period)])
minimum = _function("min", lambda x, y: [step(y - x), 1 - step(y - x)])
maximum = _function("max", lambda x, y: [step(x - y), 1 - step(x - y)])
exprel_slope = _function("exprel_slope")
exprel = _function("exprel", lambda x: [exprel_slope(x)], is_positive=True)

OF_REALS = {f.__name__: f for f in (step, pulse, sign, floor, mod, minimum, maximum, exprel)}
OF_REALS |= {"atan": sympy.atan, "erf": sympy.erf}


class When(sympy.Function):
    """When(gate, value) is their product, and 0 at a closed gate even if the value is NaN."""

    _imp_ = staticmethod(when)

    @classmethod
    def eval(cls, gate: Expr, value: Expr) -> Expr | None:
        return gate * value if gate.is_number or value.is_number else None

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[1].is_extended_real or None

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return all(arg.is_nonnegative for arg in self.args) or None

    def expanded(self) -> Expr:
        return sympy.Mul(*self.args)
