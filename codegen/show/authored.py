"""A system's rows and definitions, as an author would set them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Basic, Expr, S, Symbol

from circumulant.codegen.recipe import Recipe
from circumulant.codegen.show import tidy
from circumulant.codegen.show.causes import Cause, Causes
from circumulant.codegen.show.explicit import write_out
from circumulant.codegen.show.listing import Group, Line
from circumulant.codegen.show.ports import meaning
from circumulant.codegen.show.syntax import Latex, as_model_syntax, ordered_terms
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.names import latex_name
from circumulant.codegen.system import System, derive_system
from circumulant.core.model.unit import unit_of

# The highest index up to which products of cumulants, moments and central moments, are written out.
_WRITTEN_PRODUCTS, _WRITTEN_MOMENTS, _WRITTEN_CENTRAL = 16, 11, 6
_LARGEST_UNNAMED, _LARGEST_SMALL, _LARGEST_FIELD = 150, 20, 4  # nodes


@dataclass(frozen=True)
class Written:
    """`chains` and `variables` hold rates. Each definition uses only those before it."""

    chains: list[list[Line]]
    variables: list[Line]
    definitions: list[Line]
    outputs: list[Line]
    labels: dict[Basic, str]


class Author:
    """With `keeps_means`, a mean stays the text that the model has, as in the infinite chain."""

    def __init__(self, recipe: Recipe, keeps_means: bool = False) -> None:
        self.causes, self.model, self._keeps_means = Causes(), recipe.model, keeps_means
        is_framed = recipe.closure == "conformal"
        self.system: System = derive_system(recipe, _unchanged if is_framed else self.causes)
        self.explicit, self.program = write_out(self.system), self.system.program.fork()
        self.labels = dict(self.explicit.latex)
        self._definitions: dict[Symbol, Expr] = {}
        self._spellings: dict[Basic, Expr] = {}
        self._taken = {x.name for x in (*self.explicit.state, *self.explicit.definitions)}
        self._taken |= {*self.model.declared_names, *self.model.outputs, *self.system.parameters}
        self._reads = Counter(
            x for value in (*self.explicit.definitions.values(), *self.explicit.outputs.values())
            for x in value.free_symbols
        )  # fmt: skip
        for symbol, value in self.explicit.definitions.items():
            self._read_definition(symbol, self._spelled(value))
        self._meanings: dict[Symbol, Expr] = {}
        for cause in self.causes.found:
            self._meanings[cause.symbol] = self._meaning(cause)
        late = {*self._meanings}  # what holds a cause goes behind the definitions of the causes
        for symbol, value in list(self._definitions.items()):
            if value.free_symbols & late:
                late.add(symbol)
                self._definitions[symbol] = self._definitions.pop(symbol).xreplace(self._meanings)

    def written(self, chains: list[list[Line]] | None = None) -> Written:
        """With its own rows, or with those given."""
        size, state, outputs = self.system.chain_size, self.explicit.state, self.explicit.outputs
        chains = chains or [
            [self._row(n, state[first : first + size]) for n in range(first, first + size)]
            for first in range(0, size * len(self.system.chains), size)
        ]
        ports = {x.name: x for x in unit_of(self.model.whole).ports} if self.model.whole else {}
        rates = {x: self._spelled(outputs[f"d{x}/dt"]) for x in self.system.variables}
        variables = [Line.of(x, rate, True) for x, rate in rates.items() if x.name not in ports]
        results = [
            Line.of(x, meaning(port, sent, self._spelled(outputs[port.lag]) if port.lag else None))
            for x, sent in rates.items()
            if (port := ports.get(x.name))
        ]
        results += [
            Line.of(Symbol(name), self._spelled(outputs[name]))
            for name in self.model.outputs
            if not _is_alias(name, outputs[name]) and all(name != x.lag for x in ports.values())
        ]
        read = {x for name in self.model.outputs for x in self._spelled(outputs[name]).free_symbols}
        read |= {
            x for lines in (*chains, variables, results) for line in lines for x in _symbols(line)
        }
        for symbol, value in reversed(self._definitions.items()):
            read |= value.free_symbols if symbol in read else set()
        definitions = [Line.of(*pair) for pair in self._definitions.items() if pair[0] in read]
        return Written(chains, variables, definitions, results, self.labels)

    def by_cause(self, row: Expr) -> list[tuple[Expr, Expr]]:
        """Coefficients, each with the sum that it multiplies. Those of a stabilizer come last."""
        strengths = [self.program.parameters[name] for name in self.system.strengths.values()]
        places = {cause.symbol: n for n, cause in enumerate(self.causes.found)}
        shapes: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for term in sympy.Add.make_args(row):
            fixed, shape = sympy.sift(
                sympy.Mul.make_args(term),
                lambda x: x == sympy.I or x.has(*places, *strengths),
                binary=True,
            )
            shapes[sympy.Mul(*fixed)] += sympy.Mul(*shape)

        def place(fixed: Expr) -> tuple[int, bool, str]:
            is_added = fixed.has(*strengths) and not fixed.has(sympy.exp)
            last = max((places.get(x, 0) for x in fixed.free_symbols), default=0)
            return len(places) * is_added + last, fixed.has(*strengths), str(fixed)

        alike: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for fixed in sorted(shapes, key=place):
            number, rest = fixed.xreplace(self._meanings).as_coeff_Mul()
            alike[rest] += number * shapes[fixed]
        return [(fixed, shape) for fixed, shape in alike.items() if fixed != 0 and shape != 0]

    def _row(self, n: int, unknowns: Sequence[Symbol]) -> Line:
        left, row = self.explicit.state[n], self._spelled(self.explicit.rows[n])
        if not self.causes.found:
            number, rest = row.primitive()
            return (
                Line(left, [(number, ordered_terms(rest))], True)
                if row != 0
                else Line(left, [], True)
            )
        groups: list[Group] = []
        for fixed, shape in self.by_cause(tidy.multiplied_out(row)):
            number, terms = tidy.bracket(shape, unknowns)
            groups.append(
                (sympy.Mul(number, fixed, evaluate=abs(number) == 1 or not fixed.is_Add), terms)
            )
        return Line(left, merged(groups), True)

    def _spelled(self, value: Expr) -> Expr:
        """An expression of the program's, in the names that are shown."""
        held = {
            call: call.func(self._spelled(call.args[0]), evaluate=False)
            for call in value.atoms(*_HELD)
            if call.has(*self._spellings)
        }
        return value.xreplace(self._spellings | held)

    def _read_definition(self, symbol: Symbol, value: Expr) -> None:
        if symbol in self.explicit.entries:
            self._read_entry(symbol, value)
        elif symbol in self.program.means:
            if self.system.recipe.closure == "conformal":
                value = value.replace(_is_small_sum, tidy.neatest)
            if self._keeps_means:
                self._spellings[symbol] = self._as_written(symbol)
            elif self._reads[symbol] > 1 and not value.is_Atom:
                self._spellings[symbol] = self._define(
                    "X", "X", self.program.means[symbol][0], value
                )
            else:
                self._spellings[symbol] = value
        elif symbol in self.program.temporaries and algebra.size(value) < _LARGEST_UNNAMED:
            self._spellings[symbol] = value
        elif symbol.name in self.model.definitions:
            self._definitions[symbol] = value
        elif not (self._keeps_means and symbol in self.program.moments):
            self._definitions[symbol] = (
                value if symbol in self.program.moments else _of_frame(value)
            )

    def _read_entry(self, symbol: Symbol, value: Expr) -> None:
        """Taylor coefficients f, partial sums s, central moments over n!, or products."""
        entry, recipe = self.explicit.entries[symbol], self.system.recipe
        (name, _, population), n = entry.base.name.partition("_"), int(entry.indices[0])
        reach = max(abs(k) for chain in self.system.chains for k in (0, *chain.equation.velocity))
        has_jumps = any(chain.equation.stable_index not in (1, 2) for chain in self.system.chains)
        # Those bring in moments, which have as many terms as their index has partitions.
        highest = _WRITTEN_MOMENTS if reach > 1 or has_jumps else _WRITTEN_PRODUCTS
        if name[0] == "f":
            self._spellings[symbol] = tidy.factored(value)
        elif name[0] == "s":
            self._spellings[symbol] = sympy.Add(
                *map(tidy.with_whole_numbers, sympy.Add.make_args(value))
            )
        elif name == "C" and recipe.order > _WRITTEN_CENTRAL and n > 3:
            central = tidy.multiplied_out(value * sympy.factorial(n))
            letter = "mu" if recipe.closure == "pseudocumulant" else "m"
            self._spellings[symbol] = self._define(
                letter, latex_name(letter), population, central, n
            ) / sympy.factorial(n)
        elif name == "T" or entry.base in {chain.frame.unknowns for chain in self.system.chains}:
            self._definitions[symbol] = value
        elif name == "C" or recipe.order + reach <= highest:
            self._spellings[symbol] = tidy.multiplied_out(value)
        else:
            self._definitions[symbol] = value

    def _meaning(self, cause: Cause) -> Expr:
        value = self._spelled(self.explicit.outputs[cause.symbol.name])
        twins = (
            x
            for x in self.causes.found
            if (x.population, -x.field) == (cause.population, cause.field)
        )
        for twin in twins if cause.field < 0 else ():
            own = self.explicit.outputs
            if sympy.expand(algebra.conjugate(own[twin.symbol.name]) - own[cause.symbol.name]) == 0:
                return algebra.conjugate(self._meanings[twin.symbol])
        value = tidy.coefficient(value)
        rest = value.as_coeff_Mul()[1]
        if cause.field > 0 and (
            algebra.size(rest) > _LARGEST_FIELD or (rest.args and not algebra.is_real(rest))
        ):
            return self._define(
                "h", "h", cause.population, value, cause.field if cause.field > 1 else ""
            )
        return value

    def _define(
        self, letter: str, latex: str, population: str, value: Expr, index: object = ""
    ) -> Symbol:
        population = population * (len(self.system.chains) > 1)
        name, primes = f"{letter}{index}" + f"_{population}" * bool(population), ""
        while name in self._taken:
            name, primes = name + "_", primes + "'"
        self._taken.add(name)
        symbol = Symbol(name, real=algebra.is_real(value) or None)
        subscript = ",".join(filter(None, [latex_name(population) * bool(population), str(index)]))
        self.labels[symbol] = latex + f"_{{{subscript}}}" * bool(subscript) + primes
        self._definitions[symbol] = value
        return symbol

    def _as_written(self, mean: Symbol) -> Symbol:
        population, function = self.program.means[mean]
        z = Symbol("z" if len(self.system.chains) == 1 else f"z_{population}")
        top, bottom = (sum(c * z**k for k, c in enumerate(part)) for part in function)
        whole = tidy.factored(self._spelled(top / bottom))
        symbol = Symbol(f"mean({as_model_syntax(whole, self.model.declared_names)})")
        self.labels[symbol] = rf"\left\langle {Latex({}).doprint(whole)}\right\rangle"
        return symbol


_HELD = (sympy.re, sympy.im, sympy.Abs, sympy.arg)  # SymPy would multiply their arguments out


def merged(groups: Iterable[Group]) -> list[Group]:
    """Groups that follow one another with the same terms become one."""
    found: list[Group] = []
    for factor, terms in groups:
        if found and found[-1][1] == terms:
            factor = sympy.factor_terms(tidy.neatest(found.pop()[0] + factor))
        found.append((factor, terms))
    return found


def _of_frame(value: Expr) -> Expr:
    """One of the conformal frame's own quantities."""
    for floor in value.atoms(sympy.Max):
        return sympy.exp(floor.args[1].args[0])
    squares = {
        x**2: sympy.Abs(x.args[0]) ** 2 - sympy.re(x.args[0]) ** 2 for x in value.atoms(sympy.im)
    }
    value = value.xreplace(squares)
    return (
        sympy.Add(*map(tidy.neatest, sympy.Add.make_args(neat)))
        if (neat := tidy.neatest(value)).is_Add
        else neat
    )


def _is_small_sum(node: Expr) -> bool:
    return bool(node.is_Add) and algebra.size(node) < _LARGEST_SMALL


def _unchanged(population: object, equation: object, program: object) -> Any:
    return equation, {}


def _symbols(line: Line) -> set[Basic]:
    return {
        x for factor, terms in line.groups for part in (factor, *terms) for x in part.free_symbols
    }


def _is_alias(name: str, value: Expr) -> bool:
    """Such as the output r, or r_a, for the definition r."""
    return str(value) == name or (str(value) in ("r", "v") and name.startswith(f"{value}_"))
