"""Arrays and records in compiled code: bare pointers, with no length and no bounds.

In memory a real number is one double for each lane. A complex one is its real lanes followed by its
imaginary lanes, and a dual one its values followed by its slopes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, get_args, get_origin

from llvmlite import ir

from circumulant.runtime.compile import records
from circumulant.runtime.compile.numbers import (
    COMPLEX,
    DOUBLE,
    INT,
    REAL,
    Kind,
    Packed,
    Value,
    converted,
)

ADDRESS = DOUBLE.as_pointer()


@dataclass(frozen=True)
class Fields:
    """A record whose fields lie `stride` doubles apart, in code for `width` lanes.

    `holds_lanes` says whether a field is read whole, or for one lane.
    """

    record: type[records.Record]
    width: int
    stride: int = 1
    holds_lanes: bool = False

    def field(self, name: str) -> Kind | Address:
        declared, width = records.declared(self.record)[name], self.width
        if get_origin(declared) is records.Each:
            return Address(Fields(get_args(declared)[0], width))
        if get_origin(declared) is records.Across:
            return Address(Fields(get_args(declared)[0], width, width, holds_lanes=True))
        kinds: dict[Any, Kind | Address] = {
            float: Kind(REAL, width * self.holds_lanes),
            int: Kind(INT),
            records.Doubles: Address(Kind(REAL)),
            records.Integers: Address(Kind(INT)),
            records.DoublePairs: Address(Kind(COMPLEX)),
            records.Reals: Address(Kind(REAL, width)),
            records.Complexes: Address(Kind(COMPLEX, width)),
            records.Function: Address(Kind(REAL)),
        }
        return kinds[declared]


@dataclass(frozen=True)
class Address:
    """The kind of a pointer."""

    item: Kind | Fields
    types = (ADDRESS,)

    def __or__(self, other: Any) -> Any:
        return other

    def of(self, code: ir.IRBuilder, registers: Iterator[ir.Value]) -> Pointer:
        return Pointer(code, next(registers), self.item)


class Pointer(Value):
    def __init__(self, code: ir.IRBuilder, register: ir.Value, item: Any) -> None:
        self.code, self.register, self.item = code, register, item

    @property
    def kind(self) -> Address:
        return Address(self.item)

    @property
    def registers(self) -> list[ir.Value]:
        return [self.register]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.moved(self._size() * (index.start or 0), self.item)
        place = self.moved(self._size() * index, self.item)
        return place if isinstance(self.item, Fields) else place.load()

    def __setitem__(self, index: Any, value: Any) -> None:
        self.moved(self._size() * index, self.item).store(value)

    def field(self, name: str) -> Pointer:
        position = list(records.declared(self.item.record)).index(name)
        return self.moved(position * self.item.stride, self.item.field(name))

    def lane(self, number: Any) -> Pointer:
        return self.moved(number, replace(self.item, holds_lanes=False))

    def moved(self, doubles: Any, item: Any) -> Pointer:
        offset = converted(self.code, doubles, Kind(INT)).register
        return Pointer(self.code, self.code.gep(self.register, [offset], inbounds=True), item)

    def load(self) -> Any:
        registers = [self.code.load(place, align=8) for place in self._places()]
        return (
            Packed(self.code, *registers)
            if self._is_packed()
            else self.item.of(self.code, iter(registers))
        )

    def store(self, value: Any) -> None:
        value = converted(self.code, value, self.item)
        registers = [value.pair] if self._is_packed() else value.registers
        for register, place in zip(registers, self._places(), strict=True):
            self.code.store(register, place, align=8)

    def _is_packed(self) -> bool:
        return isinstance(self.item, Kind) and self.item.is_packed

    def _places(self) -> Iterator[ir.Value]:
        for n, stored in enumerate(self.item.types[: 1 if self._is_packed() else None]):
            register = (
                self.moved(n * max(self.item.width, 1), None).register if n else self.register
            )
            yield self.code.bitcast(register, stored.as_pointer())

    def _size(self) -> int:
        """Of one item, in doubles."""
        if isinstance(self.item, Fields):
            return len(records.declared(self.item.record)) * self.item.stride
        return len(self.item.types) * max(int(self.item.width), 1)
