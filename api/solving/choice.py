"""Which closures suit a model, the likely quickest first, and the orders worth trying."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.structure import highest_harmonic, vanishes
from circumulant.core.model.types import Model
from circumulant.core.model.unit import plain
from circumulant.core.quadrature import GROUPS
from circumulant.runtime.accuracy.estimate import ORDERS
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.start import Start

# Diffusion over the strength of the field. Above it a few dozen Fourier modes suffice.
_STRONG_NOISE = 0.03
_FEWEST_MODES = 16
_EXACT_ORDERS = tuple(range(1, 9))


@dataclass(frozen=True)
class Candidate:
    """`is_exact` says that the order does not matter, so that only the steps are left to refine."""

    recipe: Recipe
    orders: tuple[int, ...]
    is_exact: bool = False
    groups: tuple[int, ...] = ()

    def recipes(self) -> list[Recipe]:
        pairs = zip(self.orders, self.groups or [None] * len(self.orders), strict=True)
        return [replace(self.recipe, order=order, quadrature=groups) for order, groups in pairs]


def candidates(
    model: Model,
    values: Mapping[str, Any],
    count: int,
    at_rest: bool = False,
    start: Start | None = None,
) -> list[Candidate]:
    """For `count` cumulants. `values` holds every parameter, as a number or an array."""
    found = _for_unit(*plain(model, values), count, at_rest, start)
    found = [replace(each, recipe=each.recipe.whole) for each in found]
    if not model.has_groups:
        return found
    if start:
        raise InputError(
            "the groups of a saved run cannot be refined: in place of --accuracy, give its "
            "--quadrature"
        )
    # Each rung has more groups too.
    ladders = [each.orders[:1] * len(GROUPS) if each.is_exact else each.orders for each in found]
    return [
        replace(each, orders=orders[: len(GROUPS)], groups=GROUPS[: len(orders)])
        for each, orders in zip(found, ladders, strict=True)
    ]


def _for_unit(
    model: Model, values: Mapping[str, Any], count: int, at_rest: bool, start: Start | None
) -> list[Candidate]:
    reach = _reach(model)
    least = max(_FEWEST_MODES, 3 * reach, 2 * count, _ensemble(model, values).highest_moment)
    moments = Candidate(Recipe(model, 1, "sponge", "moments"), _orders("moments", least))
    if not _fits_frame(model):
        return [moments]
    recipe = Recipe(model, 1, "none", "conformal")
    # Without noise a bunch stays one, and every steady state is one.
    is_bunch = start.is_on_manifold if start else model.starts_on_manifold
    if _is_silent(model, values) and (at_rest or is_bunch):
        return [Candidate(recipe, _EXACT_ORDERS[at_rest:], is_exact=True)]
    conformal = Candidate(recipe, _orders("conformal", count))
    if count > limits.REPORTED["moments"]:
        return [conformal]
    return [moments, conformal] if _is_noise_strong(model, values) else [conformal, moments]


def stays_on_manifold(model: Model, values: Mapping[str, Any]) -> bool:
    return model.starts_on_manifold and is_exact_at_rest(model, values)


def is_exact_at_rest(model: Model, values: Mapping[str, Any]) -> bool:
    """Whether order 1 has the steady states and cycles of the infinite chain."""
    unit, values = plain(model, values)
    return not model.has_groups and _fits_frame(unit) and _is_silent(unit, values)


def options(recipe: Recipe, rtol: float | None = None, max_step: float = np.inf) -> str:
    words = [f"--closure {recipe.closure} --order {recipe.order}"]
    words += [f"--stabilizer {recipe.stabilizer}"] * (recipe.stabilizer != "none")
    words += [f"--quadrature {recipe.quadrature}"] * bool(recipe.quadrature)
    words += [] if rtol is None else [f"--rtol {float(rtol)!r}"]
    words += [f"--max-step {float(max_step)!r}"] * bool(np.isfinite(max_step))
    return " ".join(words)


def _fits_frame(model: Model) -> bool:
    return _reach(model) <= 1 and all(map(_is_differential, model.populations))


def _orders(closure: str, least: int) -> tuple[int, ...]:
    return tuple(order for order in ORDERS if least <= order <= limits.LINEAR_ORDERS[closure])


def _reach(model: Model) -> int:
    """How far up the chain a row reads, whatever the parameters; 1 for all first harmonics."""
    generic = {name: 0.37 + 0.011 * n for n, name in enumerate(model.parameters)}
    velocity, noise = (
        max(
            highest_harmonic(getattr(population, part), generic) for population in model.populations
        )
        for part in ("velocity", "noise")
    )
    return max(velocity, 2 * noise if noise > 1 else 1)


def _is_differential(population: Any) -> bool:
    stable = population.stable_noise
    return stable is None or (not stable.index.uses and evaluate(stable.index, {}) in (1, 2))


def _is_silent(model: Model, values: Mapping[str, Any]) -> bool:
    """Cauchy noise acts as a Lorentzian spread does, and does not count."""
    noises = [population.noise for population in model.populations]
    stable = [population.stable_noise for population in model.populations]
    noises += [each.strength for each in stable if each and evaluate(each.index, {}) != 1]
    return all(np.all(vanishes(node, values)) for node in noises)


def _is_noise_strong(model: Model, values: Mapping[str, Any]) -> bool:
    """Everywhere on the circle. The series of a mean converges slowly however strong it is."""
    if model.means:
        return False
    for pick in (np.min, np.max):
        ensemble = _ensemble(model, values, pick)
        with np.errstate(all="ignore"):
            drive = ensemble.drive(
                0.0, lambda p, k: np.complex128(1), [], ensemble.initial_variables
            )
        for number, (velocity, noise) in enumerate(
            zip(drive.velocities, drive.noises, strict=True)
        ):
            weakest = max(2 * abs(noise[len(noise) // 2]) - abs(noise).sum(), 0)
            diffusion = weakest**2 + ensemble.jump_rate(number, 30) / 30**2
            if not diffusion > _STRONG_NOISE * 2 * abs(velocity[0]):
                return False
    return True


def _ensemble(model: Model, values: Mapping[str, Any], pick: Any = np.min) -> Ensemble:
    with np.errstate(all="ignore"):
        return Ensemble(model, {name: float(pick(value)) for name, value in values.items()})
