"""Decides how each distributed parameter is averaged: by the residue rule, or over which groups."""

import json
from dataclasses import replace

import numpy as np

from circumulant.core.model.residues import factor_of, is_plainly_fit
from circumulant.core.model.tree import walk
from circumulant.core.model.types import Model, Population, Spread
from circumulant.core.version import __version__
from circumulant.runtime.compile import cache


def settled(model: Model) -> Model:
    populations = tuple(_settled(model, population) for population in model.populations)
    return model if populations == model.populations else replace(model, populations=populations)


def _settled(model: Model, population: Population) -> Population:
    for name, width in population.lorentzian.items():
        is_used = any(
            ("parameter", name) in x.uses for x in (population.velocity, population.noise)
        )
        if is_used and not (
            is_plainly_fit(model, population, name) or _holds(model, population, name)
        ):
            if population.spread:
                raise width.span.error(
                    f"the residue rule fails for the Lorentzian {name}, which then needs groups, "
                    "as "
                    f"{population.spread.parameter} does; the limit is one such parameter in a "
                    "population"
                )
            others = {key: x for key, x in population.lorentzian.items() if key != name}
            population = replace(
                population, lorentzian=others, spread=Spread(name, "lorentzian", width)
            )
    if not (spread := population.spread):
        return population
    use, stable = ("parameter", spread.parameter), population.stable_noise
    shared = [
        x
        for x in walk(population.velocity, population.noise)
        if x.kind in ("mean", "average", "link")
    ]
    for node in (
        *shared,
        spread.width,
        *population.lorentzian.values(),
        *(vars(stable).values() if stable else ()),
    ):
        if use in node.uses:
            raise node.span.error(
                f"the {spread.kind} {spread.parameter} differs between oscillators, so it cannot "
                f"enter {node.span.text}"
            )
    if use not in population.velocity.uses | population.noise.uses:
        raise spread.width.span.error(
            f"{spread.parameter} enters neither the velocity nor the noise"
        )
    if spread.kind != "gaussian" or not _holds(model, population, spread.parameter):
        return population
    factor = factor_of(model, population, spread.parameter, model.defaults)
    is_signed = not ((factor > 1e-12).any() and (factor < -1e-12).any())
    direction = int(np.sign(np.nan_to_num(factor).sum())) * is_signed
    return replace(population, spread=replace(spread, direction=direction))


def _holds(model: Model, population: Population, parameter: str) -> bool:
    """The residue rule, as the derivation judges it."""

    def judged() -> bytes:
        from circumulant.codegen.system import obeys_residue_rule

        return str(obeys_residue_rule(model, population, parameter)).encode()

    outline = {key: x for key, x in model.document.items() if key not in ("network", "inputs")}
    key = cache.digest(json.dumps([outline, population.name, parameter, __version__]))
    return cache.cached(f"sources/{key}", judged) == b"True"
