"""What a unit's ports stand for, as they are shown."""

from typing import Any

import sympy
from sympy import Expr

from circumulant.core.model.unit import Port


class incoming(sympy.Function):
    def _latex(self, printer: Any, exp: str | None = None) -> str:
        sent, *scale = map(printer.doprint, self.args)
        late = rf"\left(t - \tau_{{ij}} \cdot {scale[0]}\right)" if scale else ""
        return rf"\sum_j W_{{ij}} \left[{sent}\right]_j{late}"


class delayed(sympy.Function):
    def _latex(self, printer: Any, exp: str | None = None) -> str:
        sent, lag = map(printer.doprint, self.args)
        return rf"\left[{sent}\right]\left(t - \left({lag}\right)\right)"


class groups(sympy.Function):
    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\sum_k w_k \left[{printer.doprint(self.args[0])}\right]_k"


def meaning(port: Port, sent: Expr, lag: Expr | None) -> Expr:
    function = {"incoming": incoming, "delayed": delayed, "whole": groups}[port.kind]
    return function(sent) if lag is None else function(sent, lag)
