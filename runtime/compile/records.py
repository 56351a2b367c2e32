"""Records that Python and compiled code share, declared once as annotated classes.

Every field takes eight bytes: a float, an int or a pointer. Compiled code reads and writes them by
name (see `pointers`), and Python through the NumPy arrays that `allocate` gives.
"""

import ctypes
import math
from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any, Generic, Self, TypeVar, cast, get_type_hints, overload

import numpy as np

from circumulant.core.types import Array

_CACHE_LINE = 64
_Item = TypeVar("_Item")


class Record:
    """The base of the declarations. It has no instances."""


class _Pointer(Generic[_Item]):
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    @overload
    def __getitem__(self, index: int) -> _Item: ...
    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError("only compiled code follows a pointer")

    def __setitem__(self, index: int, value: _Item) -> None:
        raise NotImplementedError("only compiled code follows a pointer")


class Integers(_Pointer[int]):
    """Plain whole numbers."""


class Doubles(_Pointer[float]):
    """Plain real numbers."""


class DoublePairs(_Pointer[complex]):
    """Plain complex numbers."""


class Reals(_Pointer[Any]):
    """Real numbers, each with one value per lane."""


class Complexes(_Pointer[Any]):
    """Complex numbers, each with one value per lane."""


class Each(_Pointer[_Item]):
    """Records of plain numbers."""


class Across(_Pointer[_Item]):
    """Records whose fields have one value per lane."""


class Function:
    """The address of a C function."""


_fields: dict[type, Mapping[str, Any]] = {}


def declared(record: type[Record]) -> Mapping[str, Any]:
    """The kind of each field, in order."""
    if record not in _fields:
        _fields[record] = get_type_hints(record)
    return _fields[record]


def allocate(record: type[Record], *shape: int, width: int | None = None) -> Array:
    """Zeroed records, indexed by field name. With a `width`, each field has that many lanes."""
    dtype = _dtype(cast(Hashable, record), width)
    return aligned(math.prod(shape) * dtype.itemsize // 8).view(dtype).reshape(shape)


@cache
def _dtype(record: Any, width: int | None) -> np.dtype[np.void]:
    lanes = () if width is None else (width,)
    kinds = declared(record).items()
    return np.dtype([(name, float if kind is float else np.int64, lanes) for name, kind in kinds])


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE // 8)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE // 8
    return memory[first : first + size].reshape(shape)


class Filled:
    """One record. It keeps alive the arrays that it points to."""

    def __init__(self, record: type[Record], **values: Any) -> None:
        self._record = allocate(record)
        self._values: dict[str, Any] = {}
        self.address: int = self._record.ctypes.data
        self.update(**values)

    def update(self, **values: Any) -> None:
        self._values |= values
        for name, value in values.items():
            self._record[name] = value.ctypes.data if isinstance(value, np.ndarray) else value

    def __setitem__(self, name: str, value: float) -> None:
        self._record[name] = value
