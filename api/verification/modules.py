"""Loads the module that a user asks to have checked."""

from pathlib import Path
from types import ModuleType
from typing import Any

from circumulant.core.errors import InputError
from circumulant.core.text import read_text

_LARGEST = 2**26
_INTERFACE = ("ORDER", "PARAMETERS", "initial_state", "rhs", "jacobian", "cumulants")


def load_module(path: Path) -> Any:
    """Run the file, as Python would on import."""
    source, module = read_text(path, _LARGEST), ModuleType(path.stem)
    module.__file__ = str(path)
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} does not load: {type(error).__name__}: {error}") from None
    if missing := [name for name in _INTERFACE if not hasattr(module, name)]:
        raise InputError(f"{path} is not an emitted module: it lacks {', '.join(missing)}")
    return module
