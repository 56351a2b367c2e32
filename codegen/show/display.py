"""A recipe's equations as a listing, and as JSON."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from circumulant.codegen.show.authored import Author, Written
from circumulant.codegen.show.coordinates import in_coordinates
from circumulant.codegen.show.general import general_rows
from circumulant.codegen.show.listing import Listing
from circumulant.codegen.system import System
from circumulant.core.errors import InputError, unknown
from circumulant.core.model.types import Model
from circumulant.core.model.unit import unit_of

COORDINATES = ("complex", "real", "polar")


@dataclass(frozen=True)
class Display:
    system: System
    coordinates: str = "complex"
    general: bool = False

    @cached_property
    def listing(self) -> Listing:
        recipe, written = self.system.recipe, self._written
        method = f"order {recipe.order}, {recipe.closure} closure, stabilizer: {recipe.stabilizer}"
        if self.general and recipe.stabilizer == "none":
            method = f"row j of the infinite chain of {self.system.chains[0].frame.kind}"
        heading = [": ".join(filter(None, (recipe.model.name, recipe.model.description))), method]
        heading += _about_units(recipe.model.whole) if recipe.model.whole else []
        values = ", ".join(f"{k}={x:.10g}" for k, x in self.system.shared_parameters.items())
        blocks = [*written.chains, written.variables, [*written.definitions, *written.outputs]]
        if len(written.chains) == 1:
            blocks[:2] = [blocks[0] + blocks[1]]
        return Listing(heading, blocks, written.labels, recipe.model.declared_names, values)

    def json(self) -> str:
        recipe, written, listing = self.system.recipe, self._written, self.listing
        rows = [line for lines in (*written.chains, written.variables) for line in lines]
        definitions, outputs = (
            {str(line.left): listing.right_side(line) for line in lines}
            for lines in (written.definitions, written.outputs)
        )
        content: dict[str, Any] = {
            "model": recipe.model.name,
            "description": recipe.model.description,
            "order": recipe.order,
            "stabilizer": recipe.stabilizer,
            "closure": recipe.closure,
            "populations": recipe.model.population_names,
            "parameters": self.system.shared_parameters,
            "state": [str(line.left) for line in rows],
            "definitions": definitions,
            "equations": [{"unknown": str(x.left), "rate": listing.right_side(x)} for x in rows],
            "outputs": {
                name: outputs.pop(name, node.name)
                for name, node in recipe.whole.model.outputs.items()
            },
            **({"sums": outputs} if outputs else {}),
        }
        return json.dumps(content, indent=2) + "\n"

    @cached_property
    def _written(self) -> Written:
        recipe = self.system.recipe
        if self.coordinates not in COORDINATES:
            raise InputError(unknown("coordinates", self.coordinates, COORDINATES))
        if self.general:
            if self.coordinates != "complex":
                raise InputError("a general row is shown in complex coordinates only")
            return general_rows(Author(recipe, keeps_means=True))
        if recipe.model.whole and self.coordinates != "complex":
            raise InputError(
                "a network, delays or a distribution are shown in complex coordinates only"
            )
        if self.coordinates == "complex":
            return Author(recipe).written()
        return in_coordinates(Author(recipe), self.coordinates == "polar")


def _about_units(model: Model) -> list[str]:
    unit, notes = unit_of(model), []
    if model.network:
        own = ", ".join(model.network.parameters)
        notes.append(f"one of {len(model.nodes)} nodes" + f", each with its own {own}" * bool(own))
    for name, offset in unit.offsets.items():
        notes.append(
            f"one group of {name}, at the point {offset} of the quadrature; groups() sums them"
        )
    return notes
