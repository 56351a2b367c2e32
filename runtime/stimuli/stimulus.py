"""The part of a model that depends on time."""

from dataclasses import dataclass, field

from circumulant.core.model.tree import Node
from circumulant.core.model.types import Model
from circumulant.core.recording import Recording


@dataclass(frozen=True)
class Stimulus:
    """Two are equal if their `identity` is, which covers the model and its tables."""

    identity: str
    dynamics: tuple[Node, ...] = field(compare=False)
    outputs: tuple[Node, ...] = field(compare=False)
    initial: dict[str, Node] = field(compare=False)  # of each variable
    inputs: dict[str, Recording] = field(compare=False)

    @classmethod
    def of(cls, model: Model, fingerprint: str = "") -> "Stimulus | None":
        dynamics, outputs = (
            tuple(node for node in nodes if "time" in node.kinds)
            for nodes in (model.dynamics(), model.outputs.values())
        )
        if not (dynamics or outputs or model.inputs):
            return None
        identity = " ".join([fingerprint, *(each.digest for each in model.inputs.values())])
        initial = {variable.name: variable.initial for variable in model.variables}
        return cls(identity, dynamics, outputs, initial, dict(model.inputs))
