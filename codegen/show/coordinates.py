"""Complex rows in real and imaginary parts, in amplitudes and phases, or in r and v."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import sympy
from sympy import Basic, Expr, I, S, Symbol

from circumulant.codegen.show import tidy
from circumulant.codegen.show.authored import Author, Written
from circumulant.codegen.show.listing import Group, Line
from circumulant.codegen.show.syntax import ordered_terms
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.names import latex_name
from circumulant.core import limits
from circumulant.core.errors import InputError

_Pair = tuple[Symbol, Symbol]


def in_coordinates(author: Author, is_polar: bool) -> Written:
    recipe = author.system.recipe
    if recipe.closure in ("conformal", "gaussian"):
        raise InputError(f"the {recipe.closure} closure is shown in complex coordinates only")
    advice = "; the complex form has no such limit"
    limits.at_most(
        "the order in real or polar coordinates", recipe.order, limits.REAL_ORDER, advice
    )
    return _Converter(author, is_polar).written()


class _Converter:
    def __init__(self, author: Author, is_polar: bool) -> None:
        self.author, self.is_polar, self.source = author, is_polar, author.written()
        self.labels = dict(self.source.labels)
        self.taken = {
            *author.model.declared_names,
            *author.model.outputs,
            *author.system.parameters,
        }
        self.values: dict[Basic, Expr] = {}  # of each complex symbol
        self.state: set[Basic] = set()
        self.meanings: list[Line] = []
        self.observables = {line.left.name: line for line in self.source.definitions}

    def written(self) -> Written:
        """Each row of the source is turned into two by a factor, which is 1 for plain parts."""
        pairs = {}
        for population, lines in zip(
            self.author.model.populations, self.source.chains, strict=True
        ):
            for j, line in enumerate(lines, 1):
                pairs[line.left] = self._unknown(line.left, population, j)
        for line in self.source.variables:
            self.state.add(line.left)
            if not line.left.is_real:
                pairs[line.left] = self._parts_of(line.left, f"{line.left}_re", f"{line.left}_im")
        definitions = []
        for line in (line for line in self.source.definitions if line.left not in self.state):
            if line.left.is_real:
                definitions.append(self._line(line.left, self._split(line.value)[0]))
            else:
                self.values[line.left] = self._substituted(line.value)

        def rows(line: Line) -> list[Line]:
            if line.left not in pairs:
                return [
                    replace(line, groups=self._line(line.left, self._split(line.value)[0]).groups)
                ]
            (first, second), turn, scales = pairs[line.left]
            parts = self._split(line.value, turn)
            return [
                self._line(x, part * scale, True)
                for x, part, scale in zip((first, second), parts, scales, strict=True)
            ]

        return Written(
            [[row for line in lines for row in rows(line)] for lines in self.source.chains],
            [row for line in self.source.variables for row in rows(line)],
            [*self.meanings, *definitions],
            [Line.of(line.left, self._substituted(line.value)) for line in self.source.outputs],
            self.labels,
        )

    def _unknown(
        self, symbol: Symbol, population: Any, j: int
    ) -> tuple[_Pair, Expr, tuple[Expr, Expr]]:
        """Its two coordinates. Their rates are the parts of its own times a factor, each scaled."""
        recipe, many = self.author.system.recipe, len(self.source.chains) > 1
        suffix = f"{j if j > 1 or not self.is_polar else ''}" + f"_{population.name}" * many
        if self.is_polar:
            size, angle = self._symbol(f"R{suffix}", positive=True), self._symbol(f"psi{suffix}")
            self.values[symbol] = size * sympy.exp(I * angle)
            self.meanings += [Line.of(size, sympy.Abs(symbol)), Line.of(angle, sympy.arg(symbol))]
            return (size, angle), sympy.exp(-I * angle), (S.One, 1 / size)
        neurons, is_pseudo = population.neurons, recipe.closure == "pseudocumulant"
        rate = neurons and self.observables.get(neurons.rate_name)
        voltage = neurons and self.observables.get("v" + neurons.rate_name[1:])
        if j > 1 or not (
            rate and voltage and (is_pseudo or (recipe.order == 1 and recipe.closure != "moments"))
        ):
            names = ("q", "p") if is_pseudo else ("x", "y")
            return self._parts_of(symbol, *(name + suffix for name in names))
        (real_part,) = rate.value.atoms(sympy.re)
        scale = rate.value / real_part  # a/π
        x = rate.left / scale - I * voltage.left
        self.values[symbol] = x if is_pseudo else (1 - x) / (1 + x)
        self.state = self.state | {rate.left, voltage.left}
        return (
            (rate.left, voltage.left),
            S.One if is_pseudo else -((1 + x) ** 2) / 2,
            (scale, S.NegativeOne),
        )

    def _parts_of(self, symbol: Symbol, *names: str) -> tuple[_Pair, Expr, tuple[Expr, Expr]]:
        x, y = map(self._symbol, names)
        self.values[symbol] = x + I * y
        self.meanings += [Line.of(x, sympy.re(symbol)), Line.of(y, sympy.im(symbol))]
        return (x, y), S.One, (S.One, S.One)

    def _symbol(self, name: str, **assumptions: bool) -> Symbol:
        label = latex_name(name.partition("_")[0]).removesuffix("}")
        population = name.partition("_")[2]
        if population:
            label += ("," if "_{" in label else "}_{" if "{" in label else "_{") + latex_name(
                population
            )
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        symbol = Symbol(name, real=True, **assumptions)
        self.labels[symbol] = label + "}" * (label.count("{") - label.count("}"))
        self.state.add(symbol)
        return symbol

    def _substituted(self, value: Expr) -> Expr:
        """In real symbols, with each re(), im() and abs() worked out."""
        if isinstance(value, sympy.re | sympy.im):
            return tidy.neatest(self._split(value.args[0])[isinstance(value, sympy.im)])
        if isinstance(value, sympy.conjugate):
            return algebra.conjugate(self._substituted(value.args[0]))
        if not value.has(*self.values):
            return value
        return self.values.get(value) or value.func(*map(self._substituted, value.args))

    def _split(self, value: Expr, factor: Expr = S.One) -> tuple[Expr, Expr]:
        value = self._substituted(value) * factor
        if factor.has(sympy.Add):  # the voltage's change of variable, in which denominators cancel
            value = sympy.cancel(value)
        return _parts(value)

    def _line(self, left: Symbol, value: Expr, is_rate: bool = False) -> Line:
        """Terms are gathered by what parameters and angles they hold."""
        moving = self.state | {line.left for line in self.source.definitions}
        by_factor: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for term in sympy.Add.make_args(tidy.multiplied_out(value)):
            number, rest = term.as_coeff_Mul()
            own, fixed = sympy.sift(
                sympy.Mul.make_args(rest),
                lambda x: x.has(*moving) and not x.is_Function,
                binary=True,
            )
            by_factor[sympy.Mul(*fixed)] += number * sympy.Mul(*own)
        by_terms: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
        for fixed, total in sorted(
            by_factor.items(), key=lambda pair: sympy.default_sort_key(pair[0])
        ):
            number, rest = total.primitive() if total.is_Add else total.as_coeff_Mul()
            sign = -1 if rest.could_extract_minus_sign() else 1
            by_terms[sign * rest if fixed != 1 else total] += (
                sign * number * fixed if fixed != 1 else 1
            )
        groups: list[Group] = []
        for total, fixed in by_terms.items():
            total = tidy.neatest(total) if fixed != 1 else total
            if total == 1 or fixed == 1:
                groups.append((S.One, ordered_terms(total * fixed)))
            elif total != 0:
                common, rest = tidy.without_common_factor(total)
                groups.append((sympy.Mul(common, sympy.factor_terms(fixed)), ordered_terms(rest)))
        return Line(left, [group for group in groups if group[1] != [0]], is_rate)


def _parts(value: Expr) -> tuple[Expr, Expr]:
    """The real and the imaginary part of an expression in real symbols."""
    real = imaginary = S.Zero
    for term in sympy.Add.make_args(
        tidy.multiplied_out(value.replace(_is_complex_divisor, _made_real))
    ):
        plain, others = sympy.sift(sympy.Mul.make_args(term), algebra.is_real, binary=True)
        rest = sympy.powsimp(sympy.Mul(*others), combine="exp").as_real_imag(deep=False)
        real, imaginary = real + sympy.Mul(*plain, rest[0]), imaginary + sympy.Mul(*plain, rest[1])
    return real, imaginary


def _is_complex_divisor(node: Expr) -> bool:
    return bool(
        node.is_Pow and node.exp.is_Integer and node.exp < 0 and not algebra.is_real(node.base)
    )


def _made_real(power: Expr) -> Expr:
    mirrored = algebra.conjugate(power.base)
    return mirrored**-power.exp * _parts(power.base * mirrored)[0] ** power.exp
