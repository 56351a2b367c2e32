"""A plain subset of Python -> LLVM. Every call is inlined, and constants are left to Python.

The subset has numbers, pointers and tuples; assignments, `if`, `while` and `for` over a range; and
calls of other such functions, of `elementary` and of `intrinsics`. A variable keeps the kind of its
first value for as long as a later branch or loop could read it.
"""

import ast
import inspect
import operator
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir

from circumulant.runtime.compile import elementary
from circumulant.runtime.compile.intrinsics import INTRINSICS
from circumulant.runtime.compile.numbers import (
    BOOL,
    DOUBLE,
    INT,
    REAL,
    Bool,
    Kind,
    Value,
    converted,
    kind_of,
)
from circumulant.runtime.compile.pointers import ADDRESS, Fields, Pointer

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
}  # fmt: skip
_EMITTED = {ast.Mod: elementary.modulo, ast.Pow: elementary.power}
_COMPARISONS = {
    ast.Lt: ("<", operator.lt), ast.LtE: ("<=", operator.le), ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge), ast.Eq: ("==", operator.eq), ast.NotEq: ("!=", operator.ne),
}  # fmt: skip


def inline(code: ir.IRBuilder, function: Any, *arguments: Any) -> Any:
    """Emit the function's body. Its module's text is `__source__`, or else in its file."""
    source = function.__globals__.get("__source__") or inspect.getsource(
        sys.modules[function.__module__]
    )
    return _Body(code, _definitions(source)[function.__name__], function.__globals__).run(arguments)


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


@dataclass(frozen=True)
class Inlined:
    """A function to pass to compiled code. Calling it there emits whatever `emit` does."""

    emit: Callable[..., Any]


@dataclass
class _Slot:
    """A variable in memory, which LLVM then moves to registers. `region` is where it was made."""

    code: ir.IRBuilder
    kind: Any
    region: object = None

    def __post_init__(self) -> None:
        with self.code.goto_entry_block():
            self._places = [self.code.alloca(stored) for stored in self.kind.types]

    def holds(self, value: Any) -> bool:
        kind = kind_of(value)
        return type(kind) is type(self.kind) and self.kind | kind == self.kind

    def read(self) -> Any:
        return self.kind.of(self.code, map(self.code.load, self._places))

    def write(self, value: Any) -> None:
        registers = converted(self.code, value, self.kind).registers
        for register, place in zip(registers, self._places, strict=True):
            self.code.store(register, place)


class _Body:
    def __init__(self, code: ir.IRBuilder, tree: ast.FunctionDef, outer: dict[str, Any]) -> None:
        self.code, self.tree, self.outer = code, tree, outer
        names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
        self.stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
        self.stores.update(argument.arg for argument in tree.args.args)
        self.variables: dict[str, Any] = {}
        self.regions: list[object] = [tree]  # the branches and loops that are open
        self.exits: list[tuple[ir.Block, Any]] = []
        self.is_reachable = True

    def run(self, arguments: tuple[Any, ...]) -> Any:
        for parameter, value in zip(self.tree.args.args, arguments, strict=True):
            self.assign_name(parameter.arg, value)
        self.block(self.tree.body)
        return self.merged(self.exits + [(self.code.block, None)] * self.is_reachable)

    def merged(self, ends: list[tuple[ir.Block, Any]]) -> Any:
        """Join blocks that are still open, each with its value."""
        (first, value), *others = ends
        self.code.position_at_end(first)
        if not others:
            return value
        slot, after = None, self.code.append_basic_block()
        if value is not None:
            kind = kind_of(value)
            for _, other in others:
                kind |= kind_of(other)
            slot = _Slot(self.code, kind)
        for block, value in ends:
            self.code.position_at_end(block)
            if slot:
                slot.write(value)
            self.code.branch(after)
        self.code.position_at_end(after)
        return slot and slot.read()

    def branches(self, test: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        if not isinstance(test, Value):
            return then() if test else otherwise()
        blocks, ends = [self.code.append_basic_block() for _ in range(2)], []
        self.code.cbranch(_truth(test).register, *blocks)
        for block, side in zip(blocks, (then, otherwise), strict=True):
            self.code.position_at_end(block)
            with self.region():
                value = side()
                ends += [(self.code.block, value)] * self.is_reachable
        self.is_reachable = bool(ends)
        return self.merged(ends) if ends else None

    def loop(self, test: Callable[[], Any], body: Callable[[], None]) -> None:
        head, inside, after = (self.code.append_basic_block() for _ in range(3))
        self.code.branch(head)
        self.code.position_at_end(head)
        self.code.cbranch(converted(self.code, _truth(test()), Kind(BOOL)).register, inside, after)
        self.code.position_at_end(inside)
        with self.region():
            body()
            if self.is_reachable:
                self.code.branch(head)
        self.code.position_at_end(after)

    @contextmanager
    def region(self) -> Iterator[None]:
        self.regions.append(object())
        yield
        self.regions.pop()
        self.is_reachable = True

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self.is_reachable:
                self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign():
                value = self.value(node.value)
                for target in node.targets:
                    self.assign(target, value)
            case ast.AugAssign():
                self.assign(node.target, self.value(ast.BinOp(node.target, node.op, node.value)))
            case ast.Expr():
                self.value(node.value)
            case ast.Return():
                value = node.value and self.value(node.value)
                self.exits.append((self.code.block, value))
                self.is_reachable = False
            case ast.If():
                self.branches(
                    self.value(node.test),
                    lambda: self.block(node.body),
                    lambda: self.block(node.orelse),
                )
            case ast.While():
                self.loop(lambda: self.value(node.test), lambda: self.block(node.body))
            case ast.For(iter=ast.Call(func=ast.Name("range"), args=limits)):
                self.count(node, *map(self.value, limits))
            case _:
                raise NotImplementedError(f"cannot compile {ast.unparse(node)}")

    def count(self, node: ast.For, *limits: Any) -> None:
        start, stop, step = (0, limits[0], 1) if len(limits) == 1 else (*limits, 1)[:3]
        counter = _Slot(self.code, Kind(INT))
        counter.write(start)

        def body() -> None:
            current = counter.read()
            counter.write(current + step)
            self.assign(node.target, current)
            self.block(node.body)

        self.loop(lambda: counter.read().compare("<" if step > 0 else ">", stop), body)

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name():
                self.assign_name(target.id, value)
            case ast.Tuple():
                for pair in zip(target.elts, value, strict=True):
                    self.assign(*pair)
            case ast.Subscript():
                self.value(target.value)[self.value(target.slice)] = value
            case ast.Attribute():
                self.value(target.value).field(target.attr).store(value)

    def assign_name(self, name: str, value: Any) -> None:
        if self.stores[name] == 1:
            self.variables[name] = value
            return
        slot = self.variables.get(name)
        if not (slot and slot.holds(value)):
            if slot and slot.region in self.regions[:-1]:
                raise TypeError(f"{name} changes its kind in a branch or loop of {self.tree.name}")
            slot = self.variables[name] = _Slot(self.code, kind_of(value), self.regions[-1])
        slot.write(value)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self.look_up(node.id)
            case ast.Tuple():
                return tuple(map(self.value, node.elts))
            case ast.Slice():
                return slice(node.lower and self.value(node.lower), None)
            case ast.Subscript():
                return self.value(node.value)[self.value(node.slice)]
            case ast.Attribute():
                owner = self.value(node.value)
                is_record = isinstance(owner, Pointer) and isinstance(owner.item, Fields)
                return owner.field(node.attr).load() if is_record else getattr(owner, node.attr)
            case ast.UnaryOp(op=ast.USub()):
                return -self.value(node.operand)
            case ast.UnaryOp(op=ast.Not()):
                holds = _truth(self.value(node.operand))
                return holds.compare("==", 0) if isinstance(holds, Value) else not holds
            case ast.BinOp():
                operands = self.value(node.left), self.value(node.right)
                emitted = _EMITTED.get(type(node.op)) if _any_value(operands) else None
                return (emitted or _OPERATORS[type(node.op)])(*operands)
            case ast.Compare(ops=[comparison], comparators=[right]):
                a, b = self.value(node.left), self.value(right)
                symbol, on_constants = _COMPARISONS[type(comparison)]
                if not _any_value((a, b)):
                    return on_constants(a, b)
                return converted(self.code, a, kind_of(a)).compare(symbol, b)
            case ast.BoolOp(values=[first, *rest]):
                later = ast.BoolOp(node.op, rest) if len(rest) > 1 else rest[0]
                sides = [lambda: _truth(self.value(later)), lambda: isinstance(node.op, ast.Or)]
                return self.branches(
                    self.value(first), *sides[:: -1 if isinstance(node.op, ast.Or) else 1]
                )
            case ast.IfExp():
                return self.branches(
                    self.value(node.test),
                    lambda: self.value(node.body),
                    lambda: self.value(node.orelse),
                )
            case ast.Call(keywords=[]):
                return self.call(self.value(node.func), *map(self.value, node.args))
        raise NotImplementedError(f"cannot compile {ast.unparse(node)}")

    def call(self, function: Any, *arguments: Any) -> Any:
        if isinstance(function, Inlined):
            return function.emit(*arguments)
        if function in INTRINSICS:
            return function(*arguments)
        if function not in elementary.FUNCTIONS:
            return inline(self.code, function, *arguments)
        if _any_value(arguments[:1] if function is np.where else arguments):
            return elementary.FUNCTIONS[function](*arguments)
        if function is np.where:
            return arguments[1 if arguments[0] else 2]
        return np.asarray(function(*arguments)).item()

    def look_up(self, name: str) -> Any:
        if name in self.variables:
            found = self.variables[name]
            return found.read() if isinstance(found, _Slot) else found
        found = self.outer[name] if name in self.outer else self.outer["__builtins__"][name]
        return (
            self.table(f"{self.outer['__name__']}.{name}", found)
            if isinstance(found, np.ndarray)
            else found
        )

    def table(self, name: str, values: Any) -> Pointer:
        if name not in self.code.module.globals:
            kind = ir.ArrayType(DOUBLE, len(values))
            table = ir.GlobalVariable(self.code.module, kind, name)
            table.initializer = kind(values.tolist())
            table.global_constant = True
            table.linkage = "private"
        return Pointer(
            self.code, self.code.bitcast(self.code.module.globals[name], ADDRESS), Kind(REAL)
        )


def _any_value(operands: Any) -> bool:
    return any(isinstance(x, Value) for x in operands)


def _truth(x: Any) -> Any:
    return x if isinstance(x, Bool) else x.compare("!=", 0) if isinstance(x, Value) else bool(x)
