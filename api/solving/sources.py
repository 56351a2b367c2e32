"""Where a solver's source comes from: the committed solvers, the cache, or a derivation.

`python -m circumulant.solving.sources generated` refreshes the committed ones.
"""

import sys
import threading
from collections.abc import Iterator
from functools import cache as remembered
from pathlib import Path

from circumulant import codegen, core, generated, templates
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits, orders
from circumulant.core.files import replacing
from circumulant.core.model.unit import unit_of
from circumulant.core.model.wiring import Wiring
from circumulant.models.loading import load_model
from circumulant.runtime.compile import cache
from circumulant.runtime.compile.emitted import Emitted, load
from circumulant.runtime.stimuli.stimulus import Stimulus

_COMMITTED_ORDERS = (2, 8, 12, 15, 20)
_COMMITTED_STABILIZERS = ("none", "dissipation", "suppression")

_sympy_lock = threading.Lock()


def load_module(recipe: Recipe, backend: str) -> Emitted:
    return _assembled(recipe, backend) if recipe.model.is_assembled else _plain(recipe, backend)


def _assembled(recipe: Recipe, backend: str) -> Emitted:
    from circumulant.codegen.emit.assembly import assembly_source
    from circumulant.runtime.assembly.module import Assembled

    model, wiring = recipe.model, Wiring.of(recipe.model, recipe.quadrature)
    unit = _plain(recipe.unit, "numpy")
    size = unit.size * wiring.groups * max(len(model.nodes), 1)
    limits.at_most("the number of unknowns in all nodes and groups", size, limits.ASSEMBLY_SIZE)
    compiled = None if backend == "numpy" else _plain(recipe.unit, backend)
    return Assembled(assembly_source(model), unit, compiled, unit_of(model).ports, wiring)


def _plain(recipe: Recipe, backend: str) -> Emitted:
    return load(_source(recipe, backend), Stimulus.of(recipe.model, recipe.fingerprint))


def _source(recipe: Recipe, backend: str) -> str:
    committed = Path(generated.__file__).with_name(_committed_name(recipe))
    if backend == "numba" and committed.exists():
        source = committed.read_text(encoding="utf-8")
        if f"\nFINGERPRINT = '{recipe.fingerprint}'\n" in source:
            return source
    key = cache.digest(recipe.fingerprint, str(backend), _generator_digest())
    source = cache.cached(f"sources/{key}", lambda: _emitted(recipe, backend).encode()).decode()
    return orders.with_order(source, recipe.order)


def committed_sources() -> Iterator[tuple[str, str]]:
    """The name of each committed solver, and the text that the generator gives for it now."""
    model = load_model("abrams")
    for order in _COMMITTED_ORDERS:
        for stabilizer in _COMMITTED_STABILIZERS:
            recipe = Recipe(model, order, stabilizer)
            yield _committed_name(recipe), _emitted(recipe, "numba")


def _committed_name(recipe: Recipe) -> str:
    stabilizer = recipe.stabilizer if recipe.stabilizer in _COMMITTED_STABILIZERS else "other"
    return f"abrams_{recipe.order}_{stabilizer}.py"


def _emitted(recipe: Recipe, backend: str) -> str:
    with _sympy_lock:
        from circumulant.codegen.emit.module import emit
        from circumulant.codegen.system import derive_for_emitting

        return emit(derive_for_emitting(recipe), backend)


@remembered
def _generator_digest() -> str:
    python = [path for room in (codegen, core) for path in Path(room.__path__[0]).rglob("*.py")]
    return cache.files_digest([*python, *Path(templates.__path__[0]).rglob("*.jinja")])


if __name__ == "__main__":
    for name, text in committed_sources():
        with replacing(Path(sys.argv[1]) / name) as file:
            file.write(text.encode())
