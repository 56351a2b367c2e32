"""Every closure and stabilizer by name, and which of them go together."""

from importlib import import_module

from circumulant.codegen.methods import catalogue
from circumulant.codegen.methods.closure import Closure
from circumulant.codegen.methods.stabilizer import Stabilizer
from circumulant.core.errors import InputError, unknown


def load_closures() -> dict[str, Closure]:
    names = catalogue.closure_names()
    return {name: import_module(f".closures.{name}", __package__).CLOSURE for name in names}


def load_stabilizers() -> dict[str, Stabilizer]:
    names = catalogue.stabilizer_names()
    return {name: import_module(f".stabilizers.{name}", __package__).STABILIZER for name in names}


CLOSURES, STABILIZERS = load_closures(), load_stabilizers()


def find_closure(name: str, order: int) -> Closure:
    if name not in CLOSURES:
        raise InputError(unknown("closure", name, CLOSURES))
    closure = CLOSURES[name]
    if closure.only_order not in (None, order):
        raise InputError(f"the {name} closure is for order {closure.only_order}, not {order}")
    return closure


def find_stabilizer(name: str, closure: str) -> Stabilizer:
    if name not in STABILIZERS:
        raise InputError(unknown("stabilizer", name, STABILIZERS))
    stabilizer, unknowns = STABILIZERS[name], CLOSURES[closure].frame.kind
    if not stabilizer.suits(unknowns):
        closures = [key for key, other in CLOSURES.items() if stabilizer.suits(other.frame.kind)]
        stabilizers = [key for key, other in STABILIZERS.items() if other.suits(unknowns)]
        raise InputError(
            f"the {name} stabilizer acts on {' or '.join(stabilizer.acts_on or ())}, and the "
            f"{closure} closure integrates {unknowns}. Closures for {name}: {', '.join(closures)}. "
            f"Stabilizers for {closure}: {', '.join(stabilizers)}."
        )
    return stabilizer
