"""A saved run as the past of a model with delays."""

import math
from typing import Any

import numpy as np

from circumulant.core.errors import warn
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Model
from circumulant.core.model.unit import unit_of
from circumulant.core.moments import moments_of
from circumulant.core.types import Array
from circumulant.runtime.results.values import Run

_DEGREE = 5
_NEGLIGIBLE = 1e-6


def saved_past(run: Run, model: Model) -> tuple[dict[str, Array], Array]:
    """Splines through what each delayed port sent, and the ends of their pieces."""
    from scipy.interpolate import make_interp_spline

    times, past = run.time - run.time[-1], {}
    degree = max(k for k in (0, 1, 3, _DEGREE) if k < len(times))
    for port in (port for port in unit_of(model).ports if port.lag):
        values = _sent(port.origin.args[0], run, model)
        spline = make_interp_spline(times, values, degree)
        # Each piece is taken just inside its end, and the first is the constant before the run.
        inside = np.append(times[0], np.nextafter(times[1:], -np.inf))
        past[port.name] = np.stack(
            [spline(inside, k) / math.factorial(k) for k in range(degree + 1)], -1
        )
        past[port.name][0, :, 1:] = 0
        late = (times[1:] + times[:-1])[-max(len(times) // 10, 1) :] / 2
        coarser = make_interp_spline(times, values, max(degree - 2, 0))
        if (doubt := abs(spline(late) - coarser(late)).max(initial=0)) > _NEGLIGIBLE:
            warn(
                f"the saved samples give the past of {port.origin.span.text} only to about "
                f"{doubt:.0e}; save it with a shorter --sample"
            )
    return past, times


def _sent(node: Node, run: Run, model: Model) -> Array:
    """(samples, nodes)"""
    count = max(len(model.nodes), 1)
    saved = {k: x.reshape(len(x), -1) for k, x in run.variables.items()}
    kappa = run.cumulants.reshape(len(run.time), count, len(run.populations), -1)
    inputs: dict[Any, Any] = {("variable", name): values for name, values in saved.items()}
    inputs |= {body: saved[name] for name, body in model.definitions.items() if name in saved}
    for name in model.population_names:
        own = kappa[:, :, run.populations.index(name) if len(run.populations) > 1 else 0]
        inputs |= {
            ("moment", name, k): a for k, a in enumerate(moments_of([0, *np.moveaxis(own, -1, 0)]))
        }
    own_values = model.network.parameters if model.network else {}
    values = {**model.defaults, **run.metadata["parameters"], **own_values}
    try:
        if "link" in node.kinds:
            raise KeyError
        return np.broadcast_to(evaluate(node, values, inputs), (len(run.time), count))
    except KeyError:
        raise node.span.error(
            "the saved run does not hold the past of this; make it a definition, and an output of "
            "the same name"
        ) from None
