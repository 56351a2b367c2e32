"""The names of the methods, read off their files without importing SymPy."""

import pkgutil
from types import ModuleType

from circumulant.codegen.methods import closures, stabilizers

_DEFAULTS = ("zero", "none")


def closure_names() -> list[str]:
    return _names(closures)


def stabilizer_names() -> list[str]:
    return _names(stabilizers)


def _names(package: ModuleType) -> list[str]:
    found = (module.name for module in pkgutil.iter_modules(package.__path__))
    return sorted(found, key=lambda name: (name not in _DEFAULTS, name))
