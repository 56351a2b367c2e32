"""A population's initial state, as calls of the helpers in the templates."""

import sympy

from circumulant.codegen.derive.moments import MobiusFrame
from circumulant.codegen.emit.printer import Printer, indented, wrap
from circumulant.codegen.system import Chain, Start


def distribution(target: str, chain: Chain, printer: Printer) -> list[str]:
    if isinstance(chain.frame, MobiusFrame):
        parts = [line for start in chain.initial for line in _part(start, printer)]
        return [f"{target} = _start(", *parts, "    shape=shape,", ")"]
    if chain.frame.is_for_neurons:
        parts = [
            f"({printer.doprint(x.weight)}, {printer.doprint(_centre(x))})," for x in chain.initial
        ]
        return [f"{target} = _start(", *indented(parts), "    shape=shape,", ")"]
    order, is_central = chain.frame.order, chain.frame.kind == "central moments"
    if len(chain.initial) == 1:
        return [f"{target} = (", *wrap(_series(chain.initial[0], order, is_central, printer)), ")"]
    parts = [
        f"({printer.doprint(start.weight)}, {_series(start, order, True, printer)}),"
        for start in chain.initial
    ]
    opening, closing = ("", "") if is_central else ("_to_cumulants(", ")")
    return [f"{target} = {opening}_mixture(", *indented(parts), f"){closing}"]


def _centre(bunch: Start) -> sympy.Expr:
    return sympy.exp(sympy.I * bunch.values[0]) if bunch.kind == "point" else bunch.values[0]


def _part(start: Start, printer: Printer) -> list[str]:
    """Its weight, and a call that is named after its kind."""
    opening = f"({printer.doprint(start.weight)}, _{start.kind}("
    if start.quadrature is None:
        return wrap(f"{opening}{', '.join(map(printer.doprint, start.values))})),")
    rows = (f"        ({angle!r}, {weight!r})," for angle, weight in start.quadrature.tolist())
    return [*wrap(f"{opening}["), *rows, "    ])),"]


def _series(start: Start, order: int, central: bool, printer: Printer) -> str:
    """A call that gives Z, m2, m3, ... if `central`, and otherwise κ1, κ2, κ3, ..."""
    if start.kind in ("normal", "von_mises"):
        mean, width = map(printer.doprint, start.values)
        return f"_symmetric({mean}, {width}, _{start.kind}_moments, shape, central={central})"
    values = start.values[:order]
    if start.kind == "point":
        values = (sympy.exp(sympy.I * values[0]),)
    listed = f"[{', '.join(map(printer.doprint, values))}], shape"
    call = f"_from_moments({listed})" if start.kind == "moments" else f"_padded({listed})"
    if len(values) == 1 or central == (start.kind == "central_moments"):
        return call
    return f"_to_central({call})" if central else f"_to_cumulants({call})"
