"""Row j of the infinite chain, with its sums, from the operator on the generating function."""

from collections import Counter, defaultdict
from functools import cache
from itertools import permutations

import sympy
from sympy import Dummy, Expr, Indexed, IndexedBase, S, Symbol

from circumulant.codegen.derive.generating import CentralFrame, CumulantFrame
from circumulant.codegen.derive.operator import Operator, falling
from circumulant.codegen.methods.registry import STABILIZERS
from circumulant.codegen.methods.stabilizer import Row
from circumulant.codegen.show import tidy
from circumulant.codegen.show.authored import Author, Written, merged
from circumulant.codegen.show.listing import Line
from circumulant.codegen.system import Chain, damping
from circumulant.core.errors import InputError

_MOST_FACTORS = 5  # cumulants in one product


def general_rows(author: Author) -> Written:
    closure = author.system.recipe.closure
    if closure in ("conformal", "even"):
        raise InputError(f"the {closure} closure has no general row; `--order 4` shows its pattern")
    if "j" in author.model.declared_names:
        raise InputError("the model declares j, which a general row needs for its index")
    return author.written([_Rows(author, chain).lines() for chain in author.system.chains])


class _Rows:
    def __init__(self, author: Author, chain: Chain) -> None:
        self.author, self.frame, self.equation = author, chain.frame, chain.equation
        self.unknowns, self.j = chain.frame.unknowns, Symbol("j", integer=True)
        self.operator: Operator = chain.frame.operator(chain.equation)
        self.hidden: dict[Expr, Expr] = {}  # sums of products, which no stabilizer touches
        free = (
            x
            for x in ("m", "n", "p", "q", "n1", "n2", "n3", "n4")
            if x not in author.model.declared_names
        )
        self.indices = [Symbol(name, integer=True) for name in free]
        self.has_jumps = self.equation.stable_strength != 0 and self.equation.stable_index != 2
        has_no_form = self.has_jumps or any(not 0 <= k <= _MOST_FACTORS for _, k in self.operator)
        if has_no_form and self.frame.kind != "moments":
            raise InputError(
                f"the {self.frame.kind} of population {chain.name} have no general row, because of "
                "a higher harmonic or stable noise; with --closure moments every model has one"
            )

    def lines(self) -> list[Line]:
        j, unknowns = self.j, self.unknowns
        if isinstance(self.frame, CumulantFrame):
            return [self._line(unknowns[j], self._of_cumulants(self.frame.sign))]
        if isinstance(self.frame, CentralFrame):
            z = self.author.explicit.aliases.get(
                self.frame.order_parameter, self.frame.order_parameter
            )
            known = {unknowns[n]: S(int(n == 0)) for n in range(-3, 2)}
            first = self._of_moments(S.One, z).xreplace(known)
            higher = self._of_moments(j, z) - j * unknowns[j - 1] * first
            return [self._line(z, first, is_stabilized=False), self._line(unknowns[j], higher)]
        jumps = (
            (self.equation.stable_strength * j) ** self.equation.stable_index
            if self.has_jumps
            else 0
        )
        return [self._line(unknowns[j], self._of_moments(j, S.Zero) - jumps * unknowns[j])]

    def _of_moments(self, n: Expr, centre: Expr) -> Expr:
        """The n-th derivative at 0 of ζ^p (d/dζ + centre)^k G."""
        return sympy.Add(
            *(
                value
                * falling(n, p)
                * sympy.binomial(abs(k), d)
                * centre**d
                * self.unknowns[n - p + k - d]
                for (p, k), value in self.operator.items()
                for d in range(1 if centre == 0 else k + 1)
            )
        )

    def _of_cumulants(self, sign: int) -> Expr:
        """j times entry j of Σ c ζ^p F^(k)/F."""
        j, total = self.j, S.Zero
        weights: dict[tuple[Expr, int, int], Expr] = defaultdict(lambda: S.Zero)
        for (p, k), value in self.operator.items():
            if k == 0:
                total += sign * value * p * sympy.KroneckerDelta(j, p)
            for orders, count in _bell(k).items() if k else ():
                for number, cause in (
                    term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.expand(value))
                ):
                    weights[cause, len(orders), k - p] += (
                        number * count * sign ** (len(orders) - 1) * _weight(orders)
                    )
        for (cause, factors, shift), weight in weights.items():
            total += cause * j * self._sum(weight, factors, j + shift)
        return total

    def _sum(self, weight: Expr, count: int, total: Expr) -> Expr:
        """Of `count` cumulants whose indices add up to `total`."""
        free = self.indices[: count - 1]
        indices = [total - sum(free), *free]
        weight = sympy.factor(weight.xreplace(dict(zip(_PLACES, indices, strict=False))))
        product = sympy.Mul(*(self.unknowns[index] for index in indices))
        if count == 1 or weight == 0:
            return weight * product
        outside, inside = weight.as_independent(*free, as_Add=False)
        limits = [(n, 1, total - sum(free[:k]) - (count - 1 - k)) for k, n in enumerate(free)]
        whole = sympy.Sum(inside * product, *limits[::-1])
        return outside * self.hidden.setdefault(whole, Dummy())

    def _line(self, left: Expr, row: Expr, is_stabilized: bool = True) -> Line:
        system, sums = self.author.system, {mask: whole for whole, mask in self.hidden.items()}
        if is_stabilized:
            strengths = {
                role: system.program.parameters[name] for role, name in system.strengths.items()
            }
            own = Row(self.j, row, self.unknowns, system.order, damping(self.equation))
            row = STABILIZERS[system.recipe.stabilizer].transform(own, strengths)
        groups = []
        for fixed, shape in self.author.by_cause(tidy.multiplied_out(row)):
            by_part: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
            for term in sympy.Add.make_args(shape):
                weight, part = sympy.sift(sympy.Mul.make_args(term), self._is_weight, binary=True)
                by_part[sympy.Mul(*part)] += sympy.Mul(*weight)
            terms = [
                sympy.factor(weight) * part.xreplace(sums)
                for part, weight in by_part.items()
                if weight != 0
            ]
            terms.sort(
                key=lambda term: (len(term.atoms(Indexed)), len(term.atoms(sympy.Sum)), str(term))
            )
            if terms:
                numbers = [term.as_coeff_Mul()[0] for term in terms]
                scale = sympy.sign(numbers[0]) / sympy.ilcm(1, *(number.q for number in numbers))
                front = sympy.Mul(scale, fixed, evaluate=abs(scale) == 1 or not fixed.is_Add)
                groups.append((front, [term / scale for term in terms]))
        return Line(left, merged(groups), True)

    def _is_weight(self, factor: Expr) -> bool:
        return factor.free_symbols <= {self.j} and not factor.has(IndexedBase, sympy.KroneckerDelta)


_PLACES = sympy.symbols(f"place:{_MOST_FACTORS}")


@cache
def _bell(k: int) -> Counter[tuple[int, ...]]:
    """F^(k)/F as products of derivatives of ln F, by M_(k+1) = M_k' + M_1 M_k."""
    terms: Counter[tuple[int, ...]] = Counter() if k else Counter({(): 1})
    for orders, count in _bell(k - 1).items() if k else ():
        terms[tuple(sorted((*orders, 1)))] += count
        for n in range(len(orders)):
            terms[tuple(sorted((*orders[:n], orders[n] + 1, *orders[n + 1 :])))] += count
    return terms


def _weight(orders: tuple[int, ...]) -> Expr:
    """The d-th derivative of ln F holds κ_n (n - 1)...(n - d + 1). This is symmetric in the n."""
    arrangements = list(permutations(orders))
    products = (
        sympy.Mul(*(falling(n - 1, d - 1) for n, d in zip(_PLACES, each, strict=False)))
        for each in arrangements
    )
    return sympy.Add(*products) / len(arrangements)
