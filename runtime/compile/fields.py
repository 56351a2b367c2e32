"""Teaches Numba the records of `records`: a field by its name, with no offset written by hand."""

import operator
from typing import Any, TypeVar, cast, get_args, get_origin

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, register_model, type_callable

from circumulant.runtime.compile import records
from circumulant.runtime.compile.lanes import LaneArray, Lanes, PointerModel
from circumulant.runtime.compile.records import Record

_Record = TypeVar("_Record", bound=Record)


class RecordType(types.Type):
    """A pointer to records whose fields lie `stride` doubles apart, in code for `width` lanes.

    `holds_lanes` says whether a field is read whole, or for one lane.
    """

    def __init__(self, record: type[Record], width: int, stride: int, holds_lanes: bool) -> None:
        self.record, self.width, self.stride, self.holds_lanes = record, width, stride, holds_lanes
        super().__init__(f"{record.__name__}_{width}_{stride}_{holds_lanes:d}")

    def field(self, name: str) -> types.Type:
        kind, width = records.declared(self.record)[name], self.width
        if get_origin(kind) is records.Each:
            return RecordType(get_args(kind)[0], width, 1, holds_lanes=False)
        if get_origin(kind) is records.Across:
            return RecordType(get_args(kind)[0], width, width, holds_lanes=True)
        return {
            float: Lanes(width, False) if self.holds_lanes else types.float64,
            int: None if self.holds_lanes else types.int64,
            records.Doubles: types.CPointer(types.float64),
            records.Integers: types.CPointer(types.int64),
            records.DoublePairs: types.CPointer(types.complex128),
            records.Reals: LaneArray(Lanes(width, False)),
            records.Complexes: LaneArray(Lanes(width, True)),
            records.Function: types.voidptr,
        }[kind]


register_model(RecordType)(PointerModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> types.Type | None:
        return kind.field(name) if name in records.declared(kind.record) else None


def _place(context: Any, builder: ir.IRBuilder, kind: RecordType, record: Any, name: str) -> Any:
    offset = ir.IntType(64)(list(records.declared(kind.record)).index(name) * kind.stride)
    stored = context.get_value_type(kind.field(name))
    return builder.bitcast(builder.gep(record, [offset]), stored.as_pointer())


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: ir.IRBuilder, kind: RecordType, record: Any, name: str) -> Any:
    return builder.load(_place(context, builder, kind, record, name), align=8)


@lower_setattr_generic(RecordType)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, args: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, args[1], given, kind.field(name))
    builder.store(value, _place(context, builder, kind, args[0], name), align=8)


@type_callable(operator.getitem)
def _type_item(context: Any) -> Any:
    return lambda kind, index: kind if isinstance(kind, RecordType) else None


@lower_builtin(operator.getitem, RecordType, types.Integer)
def _item(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
    kind = signature.return_type
    length = args[1].type(len(records.declared(kind.record)) * kind.stride)
    return builder.gep(args[0], [builder.mul(args[1], length)])


def of_lane(record: _Record, lane: int) -> _Record:
    """One lane of a record whose fields hold lanes, in compiled code."""
    return cast(_Record, NotImplemented)


@type_callable(of_lane)
def _type_lane(context: Any) -> Any:
    return lambda kind, lane: RecordType(kind.record, kind.width, kind.stride, holds_lanes=False)


@lower_builtin(of_lane, RecordType, types.Integer)
def _lane(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]])


@intrinsic
def doubles(context: Any, pointer: RecordType | LaneArray) -> Any:
    """The memory behind a record or an array of lanes."""
    return types.CPointer(types.float64)(pointer), lambda _c, _b, _s, args: args[0]


@intrinsic
def width_of(context: Any, record: RecordType) -> Any:
    """The number of lanes, as a constant."""
    return types.int64(record), lambda _c, _b, _s, _args: ir.IntType(64)(record.width)


def record_viewer(record: type[Record], width: int) -> Any:
    """A compiled function that views a pointer to doubles as a record."""

    @intrinsic
    def view(context: Any, pointer: types.Type) -> Any:
        return RecordType(record, width, 1, False)(pointer), lambda _c, _b, _s, args: args[0]

    return view
