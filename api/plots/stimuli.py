"""What drove a run, as curves to draw beneath it."""

import math
from collections.abc import Iterator

import numpy as np

from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.structure import vanishes
from circumulant.core.model.tree import Node, walk
from circumulant.core.types import Array
from circumulant.models.loading import load_model
from circumulant.runtime.results.values import Run
from circumulant.runtime.stimuli.stimulus import Stimulus
from circumulant.runtime.stimuli.timetable import Timetables

_POINTS, _MOST_POINTS = 2000, 200_000
_MOST_STIMULI = 3


def stimuli_of(run: Run) -> tuple[Array, dict[str, Array], set[str]]:
    """Times that miss no pulse, the curves by their text, and the outputs that repeat them."""
    model, values = load_model(run.metadata["model"]), run.metadata["parameters"]
    nodes = dict.fromkeys(node for root in model.dynamics() for node in _parts(root))
    nodes = {node: None for node in nodes if not vanishes(node, values)}
    if not nodes or len(run.time) < 2:
        return run.time, {}, set()
    begin, end = run.time[[0, -1]]
    table = Timetables(Stimulus.of(model), values, begin, end, max_step=end - begin)[0]
    count = min(max(_POINTS, math.ceil(8 * (end - begin) / table.longest)), _MOST_POINTS)
    inside = np.linspace(table.opens, table.closes, 9 if len(table.stops) < _POINTS else 2)
    times = np.union1d(np.linspace(begin, end, count)[1:-1], inside[np.isfinite(inside)])
    curves, repeats = {}, set()
    for node in list(nodes)[:_MOST_STIMULI]:
        curve, sampled = (evaluate(node, values, {"time": t}) for t in (times, run.time))
        same = [
            name
            for name, output in model.outputs.items()
            if output.kinds <= {"time", "parameter"} and np.allclose(run.variables[name], sampled)
        ]
        label = same[0] if same else node.span.text
        curves[f"Re {label}" if np.iscomplexobj(curve) else label] = np.real(curve)
        repeats |= {*same}
    return times, curves, repeats


def _parts(root: Node) -> Iterator[Node]:
    """The largest parts that depend on time alone, unless they only count it."""
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if "time" in node.kinds and node not in seen:
            seen.add(node)
            if not node.kinds <= {"time", "parameter"}:
                pending += node.args[::-1]
            elif any(
                n.kind in ("call", "input", "power") and "time" in n.kinds for n in walk(node)
            ):
                yield node
