"""System -> the source of a standalone module. The same input gives the same bytes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, IndexedBase

from circumulant.codegen.emit.kernel import build_kernel, diagonal
from circumulant.codegen.emit.printer import Printer, indented, span
from circumulant.codegen.emit.starts import distribution
from circumulant.codegen.emit.tangent import tangent_of
from circumulant.codegen.emit.templates import render
from circumulant.codegen.methods.registry import CLOSURES
from circumulant.codegen.symbolic.program import Assignment, Schedule
from circumulant.codegen.system import System
from circumulant.core import limits, orders
from circumulant.core.errors import InputError, unknown

BACKENDS = ("numpy", "numba")

_PIECE = 5  # numbers that describe an input between two of its rows
_HELPER = re.compile(r"\b_[a-z_]+(?=\()")


def emit(system: System, backend: str) -> str:
    if backend not in BACKENDS:
        raise InputError(unknown("backend", backend, BACKENDS))
    return render(backend, _Emitter(system).context(backend))


class _Emitter:
    def __init__(self, system: System) -> None:
        self.system, self.recipe = system, system.recipe
        self.program = system.program.fork()
        self.printer = Printer(self.program)
        self.closure = CLOSURES[self.recipe.closure]
        self.frame = type(system.chains[0].frame)
        for symbol in (*self.program.parameters.values(), *self.program.inputs.values()):
            self.printer.identifier(symbol)

    def context(self, backend: str) -> dict[str, Any]:
        rates = self.program.schedule(self.system.rate_assignments())
        stiff = self.program.array("stiff")
        bodies = {
            "initial": self.initial_state(),
            "rhs": self.function(rates),
            "tangent": self.function(tangent_of(self.program, rates)),
            "diagonal": self.function(self.program.schedule(diagonal(self.system, stiff))),
            "outputs": self.outputs(),
            "region": self.region(),
        }
        compiled = self.compiled() if backend == "numba" else {}
        printed = "\n".join(line for lines in bodies.values() for line in lines)
        printed += "\n".join(compiled.get("constants", []))
        return {
            "recipe": self.recipe,
            "system": self.system,
            "unknowns": self.frame.kind,
            "state_template": f"unknowns/{self.frame.kind.replace(' ', '_')}.py.jinja",
            "reported": limits.REPORTED.get(self.recipe.closure),
            "frozen": self.frozen(),
            "stiff": self.printer.identifier(stiff),
            "helpers": {*_HELPER.findall(printed)},
            **bodies,
            **compiled,
        }

    def frozen(self) -> list[int]:
        """The positions, among real and imaginary parts, that never move."""
        size, stride = self.system.chain_size, self.closure.stride
        still = [j - 1 for j in range(2, size + 1) if (j - 2) % stride] if stride > 1 else []
        if self.frame is self.closure.resting:
            still = [1, 2]
        dropped = [
            2 * (number * size + position) + part
            for number in range(len(self.system.chains))
            for position in still
            for part in (0, 1)
        ]
        first = self.system.size - len(self.system.variables)
        variables = enumerate(self.system.variables, first)
        return dropped + [2 * position + 1 for position, symbol in variables if symbol.is_real]

    def function(self, schedule: Schedule, also_reads: Iterable[Expr] = ()) -> list[str]:
        """Lines that fetch the parameters, make the arrays and run the assignments."""
        values = [*(assignment.value for assignment in schedule.assignments), *also_reads]
        read = {symbol for value in values for symbol in value.atoms(sympy.Symbol)}
        name = self.printer.identifier
        return [
            *(f"{name(s)} = p[{key!a}]" for key, s in self.program.parameters.items() if s in read),
            *(
                f"{name(s)} = _cubic(_piece({key!a}, t), t)"
                for key, s in self.program.inputs.items()
                if s in read
            ),
            *(
                f"{name(base)} = np.zeros(({orders.spelled(length)}, *shape), complex)"
                for base, length in schedule.lengths.items()
            ),
            *self.printer.lines(schedule.assignments),
        ]

    def values(self, expressions: Sequence[Expr]) -> list[str]:
        """Lines that compute all that the expressions read."""
        results = [Assignment(self.program.rate[0], value) for value in expressions]
        schedule = self.program.schedule(results)
        needed = schedule.assignments[: len(schedule.assignments) - len(results)]
        return self.function(replace(schedule, assignments=needed), expressions)

    def outputs(self) -> list[str]:
        named = {symbol.name: symbol for symbol in self.system.variables} | {**self.system.outputs}
        entries = [f"{name!a}: {self.printer.doprint(value)}," for name, value in named.items()]
        return [*self.values(list(named.values())), "values = {", *indented(entries), "}"]

    def region(self) -> list[str]:
        if (region := self.system.region) == 0:
            return []
        return [*self.values([region]), f"return {self.printer.doprint(region)}"]

    def initial_state(self) -> list[str]:
        chains, size = self.system.chains, self.system.chain_size
        starts = [start for chain in chains for start in chain.initial]
        read = [value for start in starts for value in (start.weight, *start.values)]
        lines = self.values([*read, *self.system.variables.values()])
        for number, chain in enumerate(chains):
            first, stop = number * size, (number + 1) * size
            lines += distribution(f"state[{span(first, stop)}]", chain, self.printer)
            for skipped in range(2, min(self.closure.stride + 1, size)):
                lines.append(f"state[{first + skipped}:{stop}:{self.closure.stride}] = 0")
        variables = enumerate(self.system.variables.values(), len(chains) * size)
        state = self.program.state
        return lines + self.printer.lines(Assignment(state[n], value) for n, value in variables)

    def compiled(self) -> dict[str, Any]:
        kernel = build_kernel(self.system, self.program)
        name = self.printer.identifier
        groups = {"reals": kernel.reals, "complexes": kernel.complexes}
        # The time loop writes each input's piece in front of the reals, and reads work[0].
        reserved = {
            "reals": _PIECE * len(self.program.inputs),
            "work": int(self.system.region != 0),
        }
        constants = []
        unpacking = [
            f"{name(symbol)} = _cubic(reals[{_PIECE * n}:], t)"
            for n, symbol in enumerate(self.program.inputs.values())
        ]
        for group, lengths in (*groups.items(), ("work", kernel.body.lengths)):
            first = reserved.get(group, 0)
            for holder, length in lengths.items():
                is_array = isinstance(holder, IndexedBase)
                place = (
                    f"{group}[{span(first, first + length) if is_array else orders.spelled(first)}]"
                )
                unpacking.append(f"{name(holder)} = {place}")
                if group in groups:
                    constants.append((is_array, name(holder), place))
                first += length
        preparation = [
            *(f"{holder} = {place}" for is_array, holder, place in constants if is_array),
            *self.function(kernel.constants),
            *(f"{place} = {holder}" for is_array, holder, place in constants if not is_array),
        ]
        self.printer.vectorize = False
        return {
            "constants": preparation,
            "kernel": [*unpacking, *self.printer.lines(kernel.body.assignments)],
            "sending": [*unpacking, *self.printer.lines(kernel.sending)],
            "real_count": reserved["reals"] + sum(kernel.reals.values()),
            "complex_count": sum(kernel.complexes.values()),
            "work_size": reserved["work"] + sum(kernel.body.lengths.values()),
        }
