"""Assignments -> C99, with complex numbers and the type-generic functions of <tgmath.h>."""

import re
from collections.abc import Collection, Container
from typing import ClassVar

import sympy
from sympy import Expr, Indexed, IndexedBase, S, Symbol
from sympy.printing.precedence import PRECEDENCE

from circumulant.codegen.emit.kernel import UNROLLED, Kernel
from circumulant.codegen.emit.printer import decimal, wrap
from circumulant.codegen.export.language import Language
from circumulant.codegen.export.loops import in_shared_loops, with_inverses_named
from circumulant.codegen.export.routines import Routine, Routines
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.algebra import Convolution, PoleMean
from circumulant.codegen.symbolic.program import Assignment, J, Schedule

_SAME = """sin cos tan sinh cosh tanh exp log atan erf floor sign step pulse exprel exprel_slope
factorial""".split()
_FUNCTIONS = {name: name for name in _SAME} | {
    "conjugate": "conj", "re": "creal", "im": "cimag", "Abs": "fabs", "arg": "carg", "min": "fmin",
    "max": "fmax", "mod": "modulo",
}  # fmt: skip
_KEYWORDS = """alignas alignof asm auto bool break case char complex const constexpr continue
default do double else enum errno extern false float for goto i386 if imaginary inline int linux
long math_errhandling nullptr register restrict return short signed sizeof static struct switch true
typedef typeof union unix unsigned void volatile while I INFINITY NAN NULL MAXFLOAT HUGE""".split()
_OWN = """t j k n y out pi parameters state rate direction number pow sqrt power real_power square
product pole_mean recorded RECORDED tangent KEPT UNROLLED are_new
memory place kept seen""".split()
_MACRO = re.compile(r"[A-Z0-9]{2,}_[A-Z0-9_]*[A-Z0-9]|M_\w*[^_]|table\d+")
_LONGEST_PRODUCT = 4
_FIND_MEMORY = "struct Memory *volatile place = &memory, *const kept = place;  // looked up once"


class C(Language):
    templates: ClassVar = {".c": "export/solver.c", ".h": "export/solver.h"}
    reserved = frozenset([*_KEYWORDS, *_OWN, *_FUNCTIONS.values()])

    def is_free(self, name: str) -> bool:
        return super().is_free(name) and not _MACRO.fullmatch(name)

    def bodies(self, routines: Routines) -> dict[str, list[str]]:
        return super().bodies(routines) | {"rhs": self._quick_body(routines.kernel)}

    def body(self, routine: Routine) -> list[str]:
        return self._plain_body(routine.schedule)

    def _plain_body(self, schedule: Schedule, declared: Container[Expr] = ()) -> list[str]:
        lengths = ((x, n) for x, n in schedule.lengths.items() if x not in declared)
        arrays = [f"number {self.identifier(x)}[{n}] = {{0}};" for x, n in lengths]
        return self._fetched(schedule) + arrays + self._statements(schedule)

    def _quick_body(self, kernel: Kernel) -> list[str]:
        """Constants stay from call to call, and so do the zeros that pad each array."""
        body, constants = kernel.body, {**kernel.reals, **kernel.complexes}
        work = {x: n for x, n in body.lengths.items() if x not in self.program.constants}
        kinds = {x: "double" if x in kernel.reals else "number" for x in {**constants, **work}}
        sizes = {x: n for x, n in {**constants, **work}.items() if isinstance(x, IndexedBase)}
        names = {x: self.identifier(x) for x in kinds}
        scalars = [x for x in constants if x not in sizes]

        def declared(form: str, among: Collection[Expr], start: str = "") -> list[str]:
            """One declaration for each kind of number."""
            found = []
            for kind in ("double", "number"):
                own = [form.format(x=names[x], n=sizes.get(x)) for x in among if kinds[x] == kind]
                found += wrap(f"{start}{kind} {', '.join(own)};") if own else []
            return [line[4:] for line in found]

        fields = ["struct Seen seen;", *declared("{x}", scalars), *declared("{x}[{n}]", sizes)]
        inside = self._plain_body(kernel.constants, sizes)
        inside += [f"kept->{names[x]} = {names[x]};" for x in scalars]
        lines = [
            "KEPT struct Memory {", *_indented(fields), "} memory = {.seen = {0, {0}}};",
            _FIND_MEMORY, *declared("*{x} = kept->{x}", sizes), "",
            "if (are_new(parameters, &kept->seen)) {", *_indented(inside), "}",
            *declared("{x} = kept->{x}", scalars, "const "),
        ]  # fmt: skip
        return [*lines, "", *self._fetched(body), *self._statements(body)]

    def _fetched(self, schedule: Schedule) -> list[str]:
        read, program = self.read_by(schedule), self.program
        sources = {x: f"parameters[{n}]" for n, x in enumerate(program.parameters.values())}
        sources |= {x: f"RECORDED(table{n}, t)" for n, x in enumerate(program.inputs.values())}
        return [f"const double {self.identifier(x)} = {sources[x]};" for x in sources if x in read]

    def _statements(self, schedule: Schedule) -> list[str]:
        lines = []
        for group in in_shared_loops(with_inverses_named(self.program, schedule.assignments)):
            lines += self._loop(group) if group[0].indices else self._single(group[0])
        return lines

    def _single(self, assignment: Assignment) -> list[str]:
        target = assignment.target
        start = f"const {_kind(target)} " * isinstance(target, Symbol) + self.doprint(target)
        return self._set(f"{start} =", assignment.value)

    def _loop(self, group: list[Assignment]) -> list[str]:
        indices, before, inside = group[0].indices, [], []
        assert indices
        for each in group:
            target = self.doprint(each.target)
            before += [f"{_kind(each.target)} {target} = 0;"] * each.is_sum
            inside += self._set(f"{target} {'+=' if each.is_sum else '='}", each.value)
        if len(indices) <= UNROLLED and any(each.value.has(Convolution) for each in group):
            before.append("UNROLLED")
        if re.search(r"\bj\b", "\n".join(inside)):
            inside.insert(0, "const double j = k;")
        step = "k++" if indices.step == 1 else f"k += {indices.step}"
        opening = f"for (int k = {indices.start}; k <= {indices[-1]}; {step}) {{"
        return [*before, opening, *_indented(inside), "}"]

    def _set(self, start: str, value: Expr) -> list[str]:
        first, *rest = wrap(f"{start} {self.doprint(value)};")
        return [line[4:] for line in (first, *rest)]

    def _subscript(self, index: Expr) -> str:
        return str(index.xreplace({J: Symbol("k")}))

    def _print_Indexed(self, element: Indexed) -> str:
        return f"{self.identifier(element.base)}[{self._subscript(element.indices[0])}]"

    def _from(self, element: Indexed) -> str:
        base: IndexedBase = element.base
        return self.identifier(base) if element.indices[0] == 0 else f"&{self._print(element)}"

    def _print_Convolution(self, node: Convolution) -> str:
        left, right, last = node.args
        if left == right:
            return f"square({self._from(left)}, {self._subscript(last)})"
        return f"product({self._from(left)}, {self._from(right)}, {self._subscript(last)})"

    def _print_PoleMean(self, node: PoleMean) -> str:
        first, ratio, last, power = node.args
        sizes = map(self._subscript, (last - first.indices[0] + 1, power))
        return f"pole_mean({self._from(first)}, {self._print(ratio)}, {', '.join(sizes)})"

    def _print_Function(self, call: Expr) -> str:
        name, arguments = call.func.__name__, self.stringify(call.args, ", ")
        if name in ("cot", "coth"):
            return f"(1/{name.replace('cot', 'tan')}({arguments}))"
        if name == "When":
            gate, value = map(self._print, call.args)
            return f"({gate} == 0 ? 0 : ({gate})*({value}))"
        return f"{_FUNCTIONS[name]}({arguments})"

    _print_Abs = _print_conjugate = _print_re = _print_im = _print_Function

    def _print_Heaviside(self, step: Expr) -> str:
        return f"((1 + sign({self._print(step.args[0])}))/2)"

    def _print_Max(self, call: Expr) -> str:
        text, *others = sorted(map(self._print, call.args))
        for other in others:
            text = f"fmax({text}, {other})"
        return str(text)

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent == S.Half:
            return f"sqrt({self._print(base)})"
        if exponent.is_Rational and exponent < 0:
            return f"1/{self.parenthesize(sympy.Pow(base, -exponent), PRECEDENCE['Mul'], False)}"
        if exponent.is_Integer and exponent <= _LONGEST_PRODUCT and (base.is_Atom or exponent == 2):
            return f"({'*'.join([self.parenthesize(base, PRECEDENCE['Pow'])] * int(exponent))})"
        if exponent.is_Integer or exponent == J:
            whole = f"power({self._print(base)}, {self._subscript(exponent)})"
            return f"real_{whole}" if algebra.is_real(base) else whole
        return f"pow({self._print(base)}, {self._print(exponent)})"

    def _print_Rational(self, number: Expr) -> str:
        if max(abs(number.p), number.q) >= 2**31:
            return decimal(number)
        return str(number.p) if number.q == 1 else f"{number.p}.0/{number.q}"

    _print_Integer = _print_Rational

    def _print_ImaginaryUnit(self, unit: Expr) -> str:
        return "I"

    def _print_Pi(self, constant: Expr) -> str:
        return "pi"

    def _print_Exp1(self, constant: Expr) -> str:
        return "exp(1.0)"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _kind(target: Expr) -> str:
    return "double" if target.is_real else "number"
