"""Bifurcation diagrams, and Lyapunov exponents against a parameter."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from circumulant.analyses.lyapunov import Exponents
from circumulant.core.errors import InputError
from circumulant.core.types import Array
from circumulant.plots.drawing import MOST_PANELS, panels, plain, title_of
from circumulant.plots.quantities import Show, require_known
from circumulant.runtime.results.diagram import Bifurcation, Diagram, Locus

_MARKS = {
    "fold": ("o", "C0", "fold"), "hopf": ("s", "C3", "Hopf"), "branch": ("D", "C4", "branch point"),
    "cycle-fold": ("v", "C2", "fold of cycles"), "period-doubling": ("^", "C1", "period doubling"),
    "torus": ("p", "C6", "torus"), "homoclinic": ("X", "C5", "likely homoclinic"),
    "cusp": ("^", "k", "cusp"), "takens-bogdanov": ("*", "k", "Takens–Bogdanov"),
    "bautin": ("P", "k", "Bautin"),
}  # fmt: skip
_CURVES = {"fold": ("C0", "folds"), "hopf": ("C3", "Hopf points")}
_OF_TWO = ("cusp", "takens-bogdanov", "bautin")
_CYCLE_COLOR = "C2"


def draw_diagram(diagram: Diagram, show: Show) -> Figure:
    """Each quantity against the first parameter; in front, the plane of two parameters."""
    names, parameters = list(diagram.branches[0].values), list(diagram.branches[0].parameters)
    shown = require_known(show, (), names)
    has_plane = len(parameters) > 1
    if not shown and not has_plane:
        values = [np.concatenate([b.values[name] for b in diagram.branches]) for name in names]
        shown = [
            x
            for n, x in enumerate(names)
            if not any(np.array_equal(values[n], y) for y in values[:n])
        ]
    shown = shown[: MOST_PANELS - 1]
    count = len(shown) + has_plane
    figure, grid = panels(count, width=6.2 if count == 1 else 4.6, height=4.4 if count < 4 else 3.6)
    handles: dict[str, Line2D] = {}
    if has_plane:
        _plane(grid[0], diagram, handles)
    for axes, name in zip(grid[has_plane:], shown, strict=True):
        _against_parameter(axes, diagram, name, handles)
    figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=min(len(handles), 2 + 2 * min(count, 3)),
    )
    if diagram.metadata:
        figure.suptitle(title_of(diagram), fontsize=10)
    return figure


def _plane(axes: Any, diagram: Diagram, handles: dict[str, Line2D]) -> None:
    for branch in (branch for branch in diagram.branches if branch.kind in _CURVES):
        color, label = _CURVES[branch.kind]
        (handles[label],) = axes.plot(*branch.parameters.values(), color=color, linewidth=1.5)
    for point in (point for point in diagram.points if point.kind in (*_OF_TWO, "homoclinic")):
        x, y = point.parameters.values()
        _mark(axes, point, x, y, handles)
    first, second = diagram.branches[0].parameters
    axes.set(xlabel=plain(first), ylabel=plain(second))
    if ranges := diagram.metadata.get("ranges"):
        axes.set(xlim=sorted(ranges[first]), ylim=sorted(ranges[second]))


def _against_parameter(axes: Any, diagram: Diagram, name: str, handles: dict[str, Line2D]) -> None:
    parameter, *second = diagram.branches[0].parameters
    for branch in (branch for branch in diagram.branches if branch.kind not in _CURVES):
        x, is_cycle = branch.parameters[parameter], branch.kind == "cycle"
        for part, is_stable in _stretches(branch):
            label = ("stable" if is_stable else "unstable") + " cycles" * is_cycle
            look = {"color": _CYCLE_COLOR if is_cycle else "k", "ls": "-" if is_stable else "--"}
            for y in (branch.minima, branch.maxima) if is_cycle else (branch.values,):
                (handles[label],) = axes.plot(
                    x[part], y[name][part], lw=1 + 0.5 * is_stable, **look
                )
            if is_cycle and is_stable:
                low, high = branch.minima[name][part], branch.maxima[name][part]
                axes.fill_between(x[part], low, high, fc=_CYCLE_COLOR, alpha=0.12)
    for point in (point for point in diagram.points if point.kind not in _OF_TWO):
        for height in _heights(diagram, point, name):
            _mark(axes, point, point.parameters[parameter], height, handles)
    is_modulus = name[2:] in diagram.metadata.get("populations", ()) and name.startswith("R_")
    axes.set(xlabel=plain(parameter), ylabel=plain(f"|Z_{name[2:]}|" if is_modulus else name))
    low, high = axes.get_ylim()
    if high - low < 1e-4 * max(abs(high), 1):  # rounding is no feature
        axes.set_ylim(high - 0.05, high + 0.05)
    for other in second:
        axes.set_title(plain(f"{other} = {diagram.branches[0].parameters[other][0]:g}"))


def _heights(diagram: Diagram, point: Bifurcation, name: str) -> list[float]:
    """A cycle's point is marked at both ends of its range."""
    for branch in diagram.branches:
        if point.period and branch.period is not None and point.period in branch.period:
            place = (branch.period == point.period).argmax()
            return [branch.minima[name][place], branch.maxima[name][place]]
    return [point.values[name]]


def _stretches(branch: Locus) -> Iterator[tuple[slice, bool]]:
    is_stable: Array = branch.stable[1:] & branch.stable[:-1]
    edges = [0, *(np.flatnonzero(np.diff(is_stable)) + 1), len(is_stable)]
    for first, last in pairwise(edges):
        if last > first:
            yield slice(first, last + 1), bool(is_stable[first])


def _mark(axes: Any, point: Bifurcation, x: float, y: float, handles: dict[str, Line2D]) -> None:
    marker, color, label = _MARKS[point.kind]
    label = f"{point.criticality} {label}" if point.criticality else label
    face = "white" if point.criticality == "subcritical" else color
    if point.artefact:
        label, color, face = f"{label} (an artefact)", "0.6", "0.85"
    size = 10 if marker == "*" else 6
    (handles[label],) = axes.plot(x, y, marker, ms=size, color=color, mfc=face, zorder=3)


def draw_exponents(found: Exponents) -> Figure:
    if len(found.varied) != 1:
        raise InputError("a plot shows exponents against one varied parameter")
    ((name, x),), (figure, (axes,)) = found.varied.items(), panels(1, width=6.2)
    axes.axhline(0, color="0.7", linewidth=0.8)
    for n, (y, error) in enumerate(zip(found.exponents.T, found.errors.T, strict=True), 1):
        axes.errorbar(x, y, error, marker=".", linewidth=1, label=rf"$\lambda_{{{n}}}$")
    axes.set(xlabel=plain(name), ylabel="Lyapunov exponent")
    axes.legend()
    return figure
