"""Names the expression that has no value at a state, or is about to lose it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import Inputs, evaluate
from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.stable import stabilized
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Model
from circumulant.core.moments import moments_of
from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.reference.ensemble import Ensemble

_NEARBY, _NEIGHBOURS = 1e-6, 16


def undefined_part(
    model: Model, emitted: Emitted, t: float, state: Array, values: Mapping[str, float],
    nearby: bool = False, outputs: bool = False,
) -> str:  # fmt: skip
    """A clause for a message, or "" if every expression has a value there, and also `nearby`."""
    if model.is_assembled:
        return ""
    model = stabilized(model)
    roots = [
        *model.dynamics(),
        *(v.initial for v in model.variables),
        *[*model.outputs.values()] * outputs,
    ]
    with np.errstate(all="ignore"):
        inputs = _inputs(Ensemble(model, values), emitted, t, state)
        around = _around(inputs)
        for where in (inputs, around)[: 1 + nearby]:
            value = cache(lambda node, where=where: evaluate(node, values, where))
            for node in _undefined(roots, value):
                return f"{_named(node)} has no finite value at t = {t:.5g}"
        for node in walk(*roots) if nearby else ():
            if (
                node.kind == "power"
                and (whole_exponent(node) or 0) < 0
                and node.uses
                and "phasor" not in node.kinds
            ):
                divisor = evaluate(node.args[0], values, around)
                if np.ndim(divisor) and abs(divisor - divisor[0]).max() > abs(divisor).min():
                    return f"the divisor {_named(node.args[0])} vanishes at t = {t:.5g}"
    return ""


def _named(node: Node) -> str:
    return f"{node.span.text} in {node.span.where.rpartition(': ')[2]}"


def _undefined(roots: Iterable[Node], value: Callable[[Node], Any]) -> Iterator[Node]:
    """The innermost parts that make a root undefined."""

    def is_undefined(node: Node) -> bool:
        return "phasor" not in node.kinds and not np.isfinite(value(node)).all()

    for node in filter(is_undefined, roots):
        while inner := next(filter(is_undefined, node.args), None):
            node = inner
        yield node


def _inputs(ensemble: Ensemble, emitted: Emitted, t: float, state: Array) -> Inputs:
    """Means are taken at Z, which is near enough to tell whether something is defined."""
    count = ensemble.highest_moment
    kappa = emitted.cumulants(state, count if emitted.takes_any_order else None)
    moments = [moments_of([0, *np.pad(chain, (0, count))[:count]]) for chain in kappa]
    means = [function(kappa[p, 0]) for p, function in ensemble.means]
    variables = state[emitted.layout.first_variable :]
    inputs = ensemble.inputs(np.float64(t), lambda p, k: moments[p][k], means, variables)
    return inputs | {"phase": np.float64(0.7)}


def _around(inputs: Inputs) -> Inputs:
    def moved(x: Any) -> Any:
        shifts = random.uniform(-1, 1, (2, _NEIGHBOURS))
        shift = shifts[0] + 1j * shifts[1] if np.iscomplexobj(x) else shifts[0]
        return x + _NEARBY * max(abs(x), 1) * shift

    random = np.random.default_rng(0)
    return {key: moved(value) for key, value in inputs.items()}
