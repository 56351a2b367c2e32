"""A numerical look at whether the residue rule holds for a parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from circumulant.core.model.probe import Probe
from circumulant.core.model.structure import highest_harmonic
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Model, Population


def factor_of(
    model: Model, population: Population, parameter: str, values: Mapping[str, Any]
) -> Any:
    """In the velocity, at random states along the last axis; NaN if it enters in any other way."""
    probe = Probe(model, model.variables)
    given = {name: np.asarray(x)[..., None] for name, x in values.items() if name != parameter}
    low, middle, high = (
        probe.at(population.velocity, given | {parameter: x}).real for x in (-0.7, 0.3, 1.3)
    )
    is_linear = abs(high - 2 * middle + low) <= 1e-9 * (abs(high) + abs(low))
    return np.where(is_linear, high - middle, np.nan)


def is_plainly_fit(model: Model, population: Population, parameter: str) -> bool:
    """If not, the derivation may still know better: a firing rate is never negative."""
    generic = {name: 0.37 + 0.011 * n for n, name in enumerate(model.defaults)}
    if any(highest_harmonic(x, generic) > 1 for x in (population.velocity, population.noise)):
        return False
    if any(("parameter", parameter) in node.uses for node in population.damping_sources):
        return False
    if not _has_fixed_factor(population.velocity, parameter, population):
        return False
    factor = factor_of(model, population, parameter, {})
    return bool((factor >= -1e-12).all() or (factor <= 1e-12).all())


def _has_fixed_factor(node: Node, parameter: str, population: Population) -> bool:
    """Constants times a function of the phase alone: no value of theirs gives that two signs."""
    holders = [arg for arg in node.args if ("parameter", parameter) in arg.uses]
    if node.kind not in ("sum", "definition", "product") or len(holders) != 1:
        return node.kind == "parameter"
    distributed = {("parameter", name) for name in population.lorentzian}
    factors = (arg for arg in node.args if node.kind == "product" and arg not in holders)
    return _has_fixed_factor(holders[0], parameter, population) and all(
        x.kinds == {"phase"} or (x.is_constant and not x.uses & distributed) for x in factors
    )
