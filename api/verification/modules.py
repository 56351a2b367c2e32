"""Loads the module that a user asks to have checked."""

from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from circumulant.core.errors import InputError
from circumulant.core.text import read_text
from circumulant.verification.foreign import InC, InOctave

_LARGEST = 2**26
_INTERFACE = ("ORDER", "PARAMETERS", "initial_state", "rhs", "jacobian", "cumulants")


def load_module(path: Path) -> Any:
    """Run the file: as Python would on import, or by a C compiler or Octave."""
    source, module = read_text(path, _LARGEST), ModuleType(path.stem)
    if foreign := {".c": InC, ".m": InOctave}.get(path.suffix.lower()):
        return foreign(path, source)  # type: ignore[abstract]
    if "\nimport jax\n" in source and not find_spec("jax"):
        raise InputError(f"checking {path} needs the package jax")
    module.__file__ = str(path)
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    if missing := [name for name in _INTERFACE if not hasattr(module, name)]:
        raise InputError(f"{path} is not an emitted module: it lacks {', '.join(missing)}")
    return _InJax(module) if "jax" in vars(module) else module


class _InJax:
    """Compiled, as its users will have it, and giving NumPy's arrays."""

    def __init__(self, module: Any) -> None:
        vars(self).update({name: x for name, x in vars(module).items() if name.isupper()})
        for name in ("initial_state", "rhs", "jacobian", "outputs", "cumulants"):
            compiled = module.jax.jit(
                getattr(module, name), static_argnums=(1,) * (name == "cumulants")
            )
            setattr(self, name, lambda *args, f=compiled: module.jax.tree.map(np.array, f(*args)))
