"""Solvers in C and MATLAB, run by the real tools, behind the interface of a NumPy module."""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from circumulant.core.errors import InputError, shorten
from circumulant.core.types import Array

_METHOD = re.compile(r"^\W+ Order (\d+), (\w+) closure, stabilizer: (\w+)\.$", re.MULTILINE)
_DONE = "circumulant done"


class Foreign(ABC):
    """Parameters and outputs go by their places, so it must be told the names that they have."""

    SIZE: int

    def __init__(self, path: Path, source: str) -> None:
        if not (method := _METHOD.search(source)):
            raise InputError(
                f"{path} is not an emitted solver: its opening comment names no method"
            )
        self.path = path
        self.ORDER = int(method[1])
        self.CLOSURE = method[2]
        self.STABILIZER = method[3]
        self.counts: dict[str, int] = {}  # of doubles
        self._like: Any = None

    def stand_for(self, module: Any) -> None:
        state = module.initial_state()
        outputs = 2 * len(module.outputs(0.0, state))
        expected = {
            "SIZE": 2 * module.SIZE,
            "PARAMETERS": len(module.PARAMETERS),
            "OUTPUTS": outputs,
        }
        for name, count in expected.items():
            if self.counts[name] != count:
                raise InputError(
                    f"{self.path} is for another model or method: it differs in its {name.lower()}"
                )
        self._like, self.SIZE, self.PARAMETERS = module, module.SIZE, module.PARAMETERS

    def initial_state(self, parameters: Mapping[str, float] | None = None) -> Array:
        return self._call("initial", 0.0, np.zeros(self.SIZE), parameters).view(complex)

    def rhs(self, t: float, state: Array, parameters: Mapping[str, float] | None = None) -> Array:
        if state.ndim > 1:
            return np.stack([self.rhs(t, column, parameters) for column in state.T], axis=-1)
        return self._call("rhs", t, state, parameters).view(complex)

    def jacobian(
        self, t: float, state: Array, parameters: Mapping[str, float] | None = None
    ) -> Array:
        return self._call("jacobian", t, state, parameters).reshape(2 * self.SIZE, -1)

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        found = self._call("cumulants", 0.0, state, None).view(complex)
        return found.reshape(len(self._like.POPULATIONS), -1)[:, :count]

    def outputs(
        self, t: float, state: Array, parameters: Mapping[str, float] | None = None
    ) -> dict[str, complex]:
        found = self._call("outputs", t, state, parameters).view(complex)
        return dict(zip(self._like.outputs(t, state, parameters), found, strict=True))

    def _call(
        self, function: str, t: float, state: Array, given: Mapping[str, float] | None
    ) -> Array:
        assert state.shape == (self.SIZE,), "foreign code checks no bounds"
        values = np.array([*{**self.PARAMETERS, **(given or {})}.values()], float)
        return self.call(function, float(t), np.array(state, complex).view(float), values)

    @abstractmethod
    def call(self, function: str, t: float, y: Array, values: Array) -> Array: ...


class InC(Foreign):
    def __init__(self, path: Path, source: str) -> None:
        super().__init__(path, source)
        compiler = shlex.split(os.environ.get("CC", "")) or [
            next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")
        ]
        if not shutil.which(compiler[0]):
            raise InputError(f"checking {path} needs a C compiler, and there is no {compiler[0]}")
        self._prefix = (re.findall(r"^void (\w+)_rhs\(", source, re.MULTILINE) or ["chain"])[0]
        names = ("SIZE", "PARAMETERS", "CUMULANTS", "OUTPUTS")
        listed = ", ".join(f"{self._prefix.upper()}_{name}" for name in names)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            Path(folder, "counts.c").write_text(f"const int circumulant_counts[] = {{{listed}}};\n")
            library = Path(folder, "solver.so")
            options = ["-std=c99", "-O1", "-shared", "-fPIC", "-include", str(path.resolve())]
            done = subprocess.run(
                [*compiler, *options, "counts.c", "-lm", "-o", library],
                cwd=folder,
                capture_output=True,
                text=True,
                errors="replace",
            )
            if done.returncode:
                cause = next((x for x in done.stderr.splitlines() if "error" in x), done.stderr)
                raise InputError(f"{path} does not compile: {shorten(cause, 300)}")
            self._library = ctypes.CDLL(str(library))
        self.counts = dict(
            zip(names, (ctypes.c_int * 4).in_dll(self._library, "circumulant_counts"), strict=True)
        )

    def call(self, function: str, t: float, y: Array, values: Array) -> Array:
        sizes = {
            "jacobian": len(y) ** 2,
            "cumulants": self.counts["CUMULANTS"],
            "outputs": self.counts["OUTPUTS"],
        }
        out = np.full(sizes.get(function, len(y)), np.nan)
        arguments = [
            ctypes.c_double(t),
            *(ctypes.c_void_p(x.ctypes.data) for x in (y, values, out)),
        ]
        try:
            self._library[f"{self._prefix}_{function}"](*arguments[2 * (function == "initial") :])
        except AttributeError:
            raise InputError(f"{self.path} lacks {self._prefix}_{function}") from None
        return out


class InOctave(Foreign):
    _CALLS = (
        "flat = @(z) [real(z(:)), imag(z(:))].'; "
        "calls = struct('initial', @(t, y, p) m.initial(p), 'rhs', m.rhs, "
        "'jacobian', @(t, y, p) m.jacobian(t, y, p).', "
        "'cumulants', @(t, y, p) flat(m.cumulants(y).'), "
        "'outputs', @(t, y, p) flat(cellfun(@(x) x, struct2cell(m.outputs(t, y, p)))));"
    )

    def __init__(self, path: Path, source: str) -> None:
        super().__init__(path, source)
        if not (program := shutil.which("octave-cli") or shutil.which("octave")):
            raise InputError(f"checking {path} needs Octave, and there is no octave")
        if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
            raise InputError(f"{path}: Octave cannot call a file of this name")
        self._octave = subprocess.Popen(
            [program, "--quiet", "--norc", "--no-history"], cwd=path.parent, text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
        )  # fmt: skip
        weakref.finalize(self, self._octave.communicate)
        setup = f"m = {path.stem}(); p = m.parameters; y = m.initial(p); {self._CALLS}"
        counts = self._evaluated("[numel(y), numfields(p), 2*numfields(m.outputs(0, y, p))]", setup)
        self.counts = dict(zip(("SIZE", "PARAMETERS", "OUTPUTS"), map(int, counts), strict=True))

    def call(self, function: str, t: float, y: Array, values: Array) -> Array:
        state, numbers = ("; ".join(map(repr, x.tolist())) for x in (y, values))
        setup = f"p = cell2struct(num2cell([{numbers}]), fieldnames(p));" * bool(len(values))
        return self._evaluated(f"calls.{function}({t!r}, [{state}], p)", setup)

    def _evaluated(self, expression: str, setup: str) -> Array:
        assert self._octave.stdin and self._octave.stdout
        attempt = f"{setup} printf('%.17g ', {expression});"
        self._octave.stdin.write(
            f"try; {attempt} catch e; disp(e.message); end; printf('\\n{_DONE}\\n'); "
            "fflush(stdout);\n"
        )
        self._octave.stdin.flush()
        text = ""
        while (line := self._octave.stdout.readline()) and line.strip() != _DONE:
            text += line
        try:
            return np.array((text if line else "it has ended").split(), float)
        except ValueError:
            raise InputError(
                f"{self.path} fails in Octave: {shorten(' '.join(text.split()), 300)}"
            ) from None
