"""C functions around emitted kernels and the runtime's own loops, as the text of LLVM modules."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.intrinsics import KERNEL
from circumulant.runtime.compile.numbers import COMPLEX, INT, INT64, REAL, Int, Kind, converted
from circumulant.runtime.compile.pointers import ADDRESS, Fields, Pointer
from circumulant.runtime.compile.records import Record
from circumulant.runtime.compile.translate import Inlined, inline


def kernel_entry(name: str, emitted: Emitted, width: int, is_dual: bool) -> str:
    """If it `is_dual`, the time, the state, the work and the rates each come with a slope.

    Its lanes are then directions at one trajectory, which has one set of constants.
    """
    code, (*addresses, order) = _function(name, KERNEL)
    real, number = Kind(REAL, width, is_dual), Kind(COMPLEX, width, is_dual)
    constants = [Kind(rank, 0 if is_dual else width) for rank in (REAL, COMPLEX)]
    kinds = (real, number, *constants, number, number)
    t, *arrays = (Pointer(code, *pair) for pair in zip(addresses, kinds, strict=True))
    for address in addresses:
        address.add_attribute("noalias")
    if emitted.wrapping:
        inner, takes_order, sizes = emitted.wrapping

        def base(*arguments: Any) -> None:
            inline(code, inner, *arguments[: None if takes_order else -1])

        inline(code, emitted.kernel, Inlined(base), t[0], *arrays, sizes)
    else:
        inline(code, emitted.kernel, t[0], *arrays, *[Int(code, order)] * emitted.takes_order)
    code.ret_void()
    return str(code.module)


def loop_entry(name: str, loop: Callable[[Any], int], record: type[Record], width: int) -> str:
    """A function of the address of a record, which calls `loop` with that record."""
    code, (address,) = _function(name, ir.FunctionType(INT64, [ADDRESS]))
    result = inline(code, loop, Pointer(code, address, Fields(record, width)))
    code.ret(converted(code, result, Kind(INT)).register)
    return str(code.module)


def _function(name: str, kind: ir.FunctionType) -> tuple[ir.IRBuilder, Any]:
    """The first block holds nothing but the variables."""
    function = ir.Function(ir.Module(), kind, name)
    code = ir.IRBuilder(function.append_basic_block())
    code.branch(body := function.append_basic_block())
    code.position_at_end(body)
    return code, function.args
