"""Assignments -> MATLAB and Octave. Arrays are columns, and so is j outside recurrences."""

import re
from typing import ClassVar

import sympy
from sympy import Expr, Indexed, S
from sympy.printing.precedence import PRECEDENCE

from circumulant.codegen.emit.printer import wrap
from circumulant.codegen.export.language import Language
from circumulant.codegen.export.routines import Routine
from circumulant.codegen.symbolic.algebra import Convolution, PoleMean
from circumulant.codegen.symbolic.program import Assignment

_SAME = """sin cos tan cot sinh cosh tanh coth exp log atan erf floor sign mod min max pulse exprel
exprel_slope factorial""".split()
_FUNCTIONS = {name: name for name in _SAME} | {
    "conjugate": "conj", "re": "real", "im": "imag", "Abs": "abs", "arg": "angle", "When": "when",
    "step": "unit_step",
}  # fmt: skip
KEYWORDS = """break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent return
spmd switch try until unwind_protect unwind_protect_cleanup while""".split()
_OWN = """t j p y pi state rate direction sqrt sum zeros complex struct convolution pole_mean
recorded as_real as_complex reshape values""".split()
_LONGEST_NAME = 60


class Matlab(Language):
    templates: ClassVar = {".m": "export/solver.m"}
    reserved = frozenset([*KEYWORDS, *_OWN, *_FUNCTIONS.values()])

    def spelling(self, name: str) -> str:
        return super().spelling(name)[:_LONGEST_NAME]

    def is_free(self, name: str) -> bool:
        return super().is_free(name) and not re.fullmatch(r"table\d+", name)

    def fields(self, names: list[str]) -> list[str]:
        """Of a struct, where only a keyword needs another name."""
        found: list[str] = []
        for name in map(self.spelling, names):
            while name in KEYWORDS or name in found:
                name += "_"
            found.append(name)
        return found

    def body(self, routine: Routine) -> list[str]:
        read, name, program = self.read_by(routine.schedule), self.identifier, self.program
        parameters = zip(
            self.fields(list(program.parameters)), program.parameters.values(), strict=True
        )
        lines = [f"{name(x)} = p.{key};" for key, x in parameters if x in read]
        lines += [
            f"{name(x)} = recorded(table{n}(), t);"
            for n, x in enumerate(program.inputs.values())
            if x in read
        ]
        lines += [f"{name(x)} = zeros({n}, 1);" for x, n in routine.schedule.lengths.items()]
        column = None
        for assignment in routine.schedule.assignments:
            indices, statement = assignment.indices, self._set(assignment)
            if indices is None:
                lines += statement
                continue
            span = ":".join(
                map(str, [indices.start, *[indices.step] * (indices.step > 1), indices[-1]])
            )
            if self.is_loop(assignment):
                lines += [f"for j = {span}", *(f"    {line}" for line in statement), "end"]
            else:
                lines += [f"j = ({span}).';"] * (column != span) + statement
            column = None if self.is_loop(assignment) else span
        return lines

    def _set(self, assignment: Assignment) -> list[str]:
        value = re.sub(r"(?<![.])([*/^])", r".\1", self.doprint(assignment.value))
        value = re.sub(r"(?<![^ (-])(\d+)\.\*", r"\1*", value)  # a leading number needs no dot
        value = f"sum({value})" if assignment.is_sum else value
        *lines, last = wrap(f"{self.doprint(assignment.target)} = {value};")
        return [*(f"{line[4:]} ..." for line in lines), last[4:]]

    def _print_Indexed(self, element: Indexed) -> str:
        return f"{self.identifier(element.base)}({element.indices[0] + 1})"

    def _from(self, element: Indexed) -> str:
        name, first = self.identifier(element.base), element.indices[0]
        return name if first == 0 else f"{name}({first + 1}:end)"

    def _print_Convolution(self, node: Convolution) -> str:
        left, right, last = node.args
        return f"convolution({self._from(left)}, {self._from(right)}, {last})"

    def _print_PoleMean(self, node: PoleMean) -> str:
        first, ratio, last, power = node.args
        moments = f"{self.identifier(first.base)}({first.indices[0] + 1}:{last + 1})"
        return f"pole_mean({moments}, {self._print(ratio)}, {power})"

    def _print_Function(self, call: Expr) -> str:
        return f"{_FUNCTIONS[call.func.__name__]}({self.stringify(call.args, ', ')})"

    _print_Abs = _print_conjugate = _print_re = _print_im = _print_Function

    def _print_Heaviside(self, step: Expr) -> str:
        return f"((1 + sign({self._print(step.args[0])}))/2)"

    def _print_Max(self, call: Expr) -> str:
        return f"max([{', '.join(sorted(f'({self._print(x)})' for x in call.args))}])"

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp == S.Half:
            return f"sqrt({self._print(power.base)})"
        if power.exp.is_Rational and power.exp < 0:
            inverse = sympy.Pow(power.base, -power.exp)
            return f"1/{self.parenthesize(inverse, PRECEDENCE['Mul'], False)}"
        return "^".join(self.parenthesize(x, PRECEDENCE["Pow"], strict=False) for x in power.args)

    def _print_ImaginaryUnit(self, unit: Expr) -> str:
        return "1i"

    def _print_Pi(self, constant: Expr) -> str:
        return "pi"

    def _print_Exp1(self, constant: Expr) -> str:
        return "exp(1)"
