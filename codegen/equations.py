"""The derived equations, as users see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

from sympy import Expr, Symbol

from circumulant.codegen.emit.assembly import assembly_source
from circumulant.codegen.emit.module import BACKENDS, emit
from circumulant.codegen.emit.templates import with_inputs
from circumulant.codegen.export.files import LANGUAGES, export
from circumulant.codegen.show.display import Display
from circumulant.codegen.show.explicit import Explicit, write_out
from circumulant.codegen.system import System, derive_for_emitting
from circumulant.core.errors import InputError, unknown
from circumulant.core.model.stable import stabilized
from circumulant.core.model.types import Model
from circumulant.core.model.wiring import Wiring


@dataclass(frozen=True, eq=False, repr=False)
class Equations:
    """A closed, stabilized chain, from `derive`: d state[n]/dt = rhs[n], given `definitions`."""

    _system: System

    @property
    def model(self) -> Model:
        return self._system.recipe.whole.model

    @property
    def order(self) -> int:
        return self._system.recipe.order

    @property
    def stabilizer(self) -> str:
        return self._system.recipe.stabilizer

    @property
    def closure(self) -> str:
        return self._system.recipe.closure

    @property
    def parameters(self) -> Mapping[str, float]:
        """The defaults of the model's parameters and of the stabilizer's."""
        return MappingProxyType(self._system.shared_parameters)

    @property
    def symbols(self) -> Mapping[str, Symbol]:
        """Every parameter, input, unknown and intermediate, by name."""
        program = self._system.program
        symbols = (
            *program.parameters.values(),
            *program.inputs.values(),
            *self.state,
            *self.definitions,
        )
        return {symbol.name: symbol for symbol in symbols}

    @property
    def state(self) -> tuple[Symbol, ...]:
        return self._explicit.state

    @property
    def rhs(self) -> tuple[Expr, ...]:
        return self._explicit.rows

    @property
    def definitions(self) -> Mapping[Symbol, Expr]:
        """Named intermediates, in order: each uses only those before it."""
        return MappingProxyType(self._explicit.definitions)

    def text(self, *, coordinates: str = "complex", general: bool = False) -> str:
        """In "complex", "real" or "polar" `coordinates`; if `general`, row j with its sums."""
        return Display(self._system, coordinates, general).listing.text()

    def latex(
        self, standalone: bool = True, *, coordinates: str = "complex", general: bool = False
    ) -> str:
        """A document that compiles, or only its align* environment."""
        return Display(self._system, coordinates, general).listing.latex(standalone)

    def json(self, *, coordinates: str = "complex", general: bool = False) -> str:
        return Display(self._system, coordinates, general).json()

    def files(self, backend: str = "numpy", name: str = "chain") -> dict[str, str]:
        """A standalone solver for "numpy", "numba", "jax", "matlab" or "c", by the files' names."""
        if backend in BACKENDS:
            return {f"{name}.py": self._module(backend)}
        if backend not in LANGUAGES:
            raise InputError(unknown("backend", backend, [*BACKENDS, *LANGUAGES]))
        return export(self._system.recipe.whole, backend, name)

    def source(self, backend: str = "numpy") -> str:
        """The text of the first of those files. Only C has another, its header."""
        return next(iter(self.files(backend).values()))

    def _module(self, backend: str) -> str:
        recipe = self._system.recipe
        if (whole := recipe.model.whole) and backend == "numba":
            raise InputError("a network, delays or a distribution are emitted for --backend numpy")
        is_as_shown = not recipe.takes_any_order and stabilized(recipe.model) is recipe.model
        system = self._system if is_as_shown else derive_for_emitting(recipe)
        source = with_inputs(emit(system, backend), recipe.model.inputs)
        return (
            assembly_source(whole, source, Wiring.of(whole, recipe.quadrature)) if whole else source
        )

    @cached_property
    def _explicit(self) -> Explicit:
        return write_out(self._system)

    def _repr_latex_(self) -> str:
        return Display(self._system).listing.notebook()

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return (
            f"Equations({self.model.name!r}, order={self.order}, "
            f"stabilizer={self.stabilizer!r}, closure={self.closure!r})"
        )


def system_of(equations: Equations) -> System:
    """For the other rooms. It is no attribute, so that it stays out of the public interface."""
    if not isinstance(equations, Equations):
        raise InputError(f"expected equations from derive(), not {type(equations).__name__}")
    return equations._system  # noqa: SLF001
