"""System -> the source of a standalone module. The same input gives the same bytes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import jinja2
import sympy
from sympy import Basic, Expr, Indexed, IndexedBase

from circumulant.codegen.emit.kernel import build_kernel, diagonal
from circumulant.codegen.emit.printer import Printer, wrap
from circumulant.codegen.methods.registry import CLOSURES
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.program import Assignment, Schedule
from circumulant.codegen.system import Chain, Start, System
from circumulant.core.errors import InputError, unknown

BACKENDS = ("numpy", "numba")

_HELPER = re.compile(r"\b_[a-z_]+(?=\()")


def emit(system: System, backend: str) -> str:
    if backend not in BACKENDS:
        raise InputError(unknown("backend", backend, BACKENDS))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("circumulant.templates", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["literal"] = ascii
    environment.filters["body"] = lambda lines: "\n".join(f"    {line}" for line in lines)
    return environment.get_template(f"{backend}.py.jinja").render(_Emitter(system).context(backend))


class _Emitter:
    def __init__(self, system: System) -> None:
        self.system, self.recipe = system, system.recipe
        self.program = system.program.fork()
        self.printer = Printer(self.program)
        self.closure = CLOSURES[self.recipe.closure]
        self.is_central = self.closure.frame.kind == "central moments"
        for symbol in self.program.parameters.values():
            self.printer.identifier(symbol)

    def context(self, backend: str) -> dict[str, Any]:
        rates = self.program.schedule(self.system.rate_assignments())
        stiff = self.program.array("stiff")
        bodies = {
            "initial": self.initial_state(),
            "rhs": self.function(rates),
            "tangent": self.tangent(rates),
            "diagonal": self.function(self.program.schedule(diagonal(self.system, stiff))),
            "outputs": self.outputs(),
        }
        compiled = self.compiled() if backend == "numba" else {}
        printed = "\n".join(line for lines in bodies.values() for line in lines)
        printed += "\n".join(compiled.get("constants", []))
        return {
            "recipe": self.recipe,
            "system": self.system,
            "central": self.is_central,
            "frozen": self.frozen(),
            "stiff": self.printer.identifier(stiff),
            "helpers": {*_HELPER.findall(printed), *["_to_cumulants"] * self.is_central},
            **bodies,
            **compiled,
        }

    def frozen(self) -> list[int]:
        """The positions, among real and imaginary parts, that never move."""
        dropped = [
            2 * (number * self.recipe.order + j - 1) + part
            for number in range(len(self.system.chains))
            for j in range(2, self.recipe.order + 1)
            if (j - 2) % self.closure.stride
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
                f"{name(base)} = np.zeros(({length}, *shape), complex)"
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

    def tangent(self, rates: Schedule) -> list[str]:
        """Forward differentiation: after each assignment, its change along `direction`."""
        program = self.program
        changes: dict[Basic, Any] = {program.state: program.direction, program.rate: program.rate}
        changes |= {base: program.array(f"d_{base}") for base in rates.lengths}

        def change_of(leaf: Expr) -> Expr:
            if isinstance(leaf, Indexed):
                return changes[leaf.base][leaf.indices]
            return changes.get(leaf, sympy.S.Zero)

        assignments = []
        for assignment in rates.assignments:
            target, change = assignment.target, algebra.differential(assignment.value, change_of)
            if not target.has(program.rate):
                assignments.append(assignment)
            if change != 0:
                if not isinstance(target, Indexed):
                    changes[target] = sympy.Symbol(program.fresh(f"d_{target}"))
                assignments.append(Assignment(change_of(target), change, assignment.indices))
        results = [entry for entry in assignments if entry.target.has(program.rate)]
        pruner = program.fork()
        pruner.assignments = [entry for entry in assignments if entry not in results]
        return self.function(pruner.schedule(results))

    def outputs(self) -> list[str]:
        named = {symbol.name: symbol for symbol in self.system.variables} | {**self.system.outputs}
        entries = [f"{name!a}: {self.printer.doprint(value)}," for name, value in named.items()]
        return [*self.values(list(named.values())), "values = {", *_indented(entries), "}"]

    def initial_state(self) -> list[str]:
        order, chains = self.recipe.order, self.system.chains
        starts = [start for chain in chains for start in chain.initial]
        read = [value for start in starts for value in (start.weight, *start.values)]
        lines = self.values([*read, *self.system.variables.values()])
        for number, chain in enumerate(chains):
            lines += self.distribution(f"state[{number * order}:{(number + 1) * order}]", chain)
            for first in range(2, min(self.closure.stride + 1, order)):
                stop = (number + 1) * order
                lines.append(f"state[{number * order + first}:{stop}:{self.closure.stride}] = 0")
        variables = enumerate(self.system.variables.values(), len(chains) * order)
        state = self.program.state
        return lines + self.printer.lines(Assignment(state[n], value) for n, value in variables)

    def distribution(self, target: str, chain: Chain) -> list[str]:
        if len(chain.initial) == 1:
            return [f"{target} = (", *wrap(self.component(chain.initial[0], self.is_central)), ")"]
        parts = [
            f"({self.printer.doprint(start.weight)}, {self.component(start, central=True)}),"
            for start in chain.initial
        ]
        opening, closing = ("", "") if self.is_central else ("_to_cumulants(", ")")
        return [f"{target} = {opening}_mixture(", *_indented(parts), f"){closing}"]

    def component(self, start: Start, central: bool) -> str:
        """A call that gives Z, m2, m3, ... if `central`, and otherwise κ1, κ2, κ3, ..."""
        if start.kind in ("normal", "von_mises"):
            mean, width = map(self.printer.doprint, start.values)
            return f"_symmetric({mean}, {width}, _{start.kind}_moments, shape, central={central})"
        values = start.values[: self.recipe.order]
        if start.kind == "point":
            values = (sympy.exp(sympy.I * values[0]),)
        listed = f"[{', '.join(map(self.printer.doprint, values))}], shape"
        call = f"_from_moments({listed})" if start.kind == "moments" else f"_padded({listed})"
        if len(values) == 1 or central == (start.kind == "central_moments"):
            return call
        return f"_to_central({call})" if central else f"_to_cumulants({call})"

    def compiled(self) -> dict[str, Any]:
        kernel = build_kernel(self.system, self.program)
        name = self.printer.identifier
        groups = {"reals": kernel.reals, "complexes": kernel.complexes}
        constants, unpacking = [], []
        for group, lengths in (*groups.items(), ("work", kernel.body.lengths)):
            first = 0
            for holder, length in lengths.items():
                is_array = isinstance(holder, IndexedBase)
                place = f"{group}[{first}:{first + length}]" if is_array else f"{group}[{first}]"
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
            "real_count": sum(kernel.reals.values()),
            "complex_count": sum(kernel.complexes.values()),
            "work_size": sum(kernel.body.lengths.values()),
        }


def _indented(entries: Iterable[str]) -> list[str]:
    return [line for entry in entries for line in wrap(entry)]
