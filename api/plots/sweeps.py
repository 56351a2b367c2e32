"""Pictures of quantities against parameters: sweeps, and branches of steady states."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from circumulant.analyses.branches import Branch
from circumulant.core.errors import InputError
from circumulant.core.types import Array
from circumulant.plots.drawing import MOST_PANELS, panels, plain, title_of
from circumulant.plots.quantities import Quantity, Show, panels_of, quantities
from circumulant.runtime.results.values import Sweep

_DIVERGED_COLOR = "0.82"


def require_plottable(parameters: int) -> None:
    if parameters > 2:
        raise InputError(f"a plot can show one or two varied parameters, not {parameters}")


def draw_sweep(sweep: Sweep, show: Show) -> Figure:
    require_plottable(len(sweep.varied))
    shown = quantities(sweep, show)
    figure = (
        _lines(sweep, panels_of(shown))
        if len(sweep.varied) == 1
        else _maps(sweep, [*shown.values()])
    )
    figure.suptitle(title_of(sweep))
    return figure


def _passes(sweep: Sweep) -> dict[str, Array]:
    """The places along the first parameter in rising order: of both ways, if it went back."""
    axis = next(iter(sweep.varied.values()))
    if "carried" not in sweep.metadata or len(axis) % 2 or (axis != axis[::-1]).any():
        return {"": axis.argsort()}
    there = axis[: len(axis) // 2].argsort()
    ways = ("rising", "falling") if axis[0] <= axis[len(there) - 1] else ("falling", "rising")
    return dict(zip(ways, (there, len(axis) - 1 - there), strict=True))


def _described(sweep: Sweep, quantity: Quantity, name: str) -> str:
    if quantity.summaries:
        return f"mean of {name} over $t\\geq{sweep.metadata['discard']:g}$"
    return f"{name} at $t={sweep.time[-1]:g}$"


def _lines(sweep: Sweep, groups: list[list[Quantity]]) -> Figure:
    ((name, axis),), diverged = sweep.varied.items(), np.isfinite(sweep.diverged_at)
    figure, grid = panels(len(groups[:MOST_PANELS]), width=6.4 if len(groups) == 1 else 4.6)
    for axes, group in zip(grid, groups, strict=False):
        for quantity in group:
            for way, places in _passes(sweep).items():
                label = ", ".join(filter(None, [plain(quantity.label) * (len(group) > 1), way]))
                marker = {"": ".", "rising": ">", "falling": "<"}[way]
                y, bounds = quantity.summaries.get("mean", quantity.values), quantity.summaries
                (line,) = axes.plot(axis[places], y[places], marker=marker, ms=3.5, label=label)
                if bounds:
                    low, high = bounds["min"][places], bounds["max"][places]
                    axes.fill_between(axis[places], low, high, fc=line.get_color(), alpha=0.2)
        if diverged.any():
            x = axis[diverged]
            axes.plot(
                x, 0 * x + 0.03, "kx", ms=4, transform=axes.get_xaxis_transform(), label="diverged"
            )
        label = "$|Z|$" if len(group) > 1 else plain(group[0].label)
        axes.set(xlabel=plain(name), ylabel=_described(sweep, group[0], label))
        if group[0].summaries:
            axes.set_title("shaded: from min to max")
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return figure


def _maps(sweep: Sweep, shown: list[Quantity]) -> Figure:
    (x_name, x), (y_name, y) = sweep.varied.items()
    views = [(q, *pair) for q in shown for pair in _passes(sweep).items()][:MOST_PANELS]
    figure, maps = panels(len(views), width=5.4 if len(views) == 1 else 4.8)
    for axes, (quantity, way, rows) in zip(maps, views, strict=True):
        axes.set(facecolor=_DIVERGED_COLOR, xlabel=plain(x_name), ylabel=plain(y_name))
        axes.set_title(f"{plain(x_name)} {way}" if way else "")
        shades = quantity.summaries.get("mean", quantity.values)[np.ix_(rows, y.argsort())].T
        mesh = axes.pcolormesh(x[rows], np.sort(y), shades, shading="nearest", rasterized=True)
        figure.colorbar(mesh, ax=axes, label=_described(sweep, quantity, plain(quantity.label)))
    if np.isfinite(sweep.diverged_at).any():
        handle = Patch(color=_DIVERGED_COLOR, label="diverged")
        figure.legend(handles=[handle], loc="outside lower center")
    return figure


def draw_branch(branch: Branch, show: Show) -> Figure:
    groups = panels_of(quantities(branch, show))[: MOST_PANELS - 1]
    figure, (*grid, growth) = panels(len(groups) + 1)
    is_stable = np.array([state.stable for state in branch.states])
    for axes, group in zip(grid, groups, strict=True):
        for n, quantity in enumerate(group):
            stable = np.where(is_stable, quantity.values, np.nan)
            axes.plot(branch.values, quantity.values, "--", color=f"C{n}", linewidth=0.9)
            axes.plot(branch.values, stable, f"C{n}.-", linewidth=2, label=plain(quantity.label))
        axes.set_ylabel("$|Z|$" if len(group) > 1 else plain(group[0].label))
        if len(group) > 1:
            axes.legend()
    grid[0].set_title("solid: stable; dashed: not stable")
    growth.plot(branch.values, [state.growth_rate for state in branch.states], "k.-", ms=3)
    growth.axhline(0, color="0.7", linewidth=0.8)
    growth.set_ylabel("growth rate")
    for axes in (*grid, growth):
        axes.set_xlabel(plain(branch.parameter))
        for change in branch.changes:
            note = {True: " (an artefact)", None: " (not confirmed)", False: ""}[change.artefact]
            look: Any = {"color": "0.5" if note else "C3", "linestyle": ":"}
            axes.axvline(change.value, label=f"{change.value:.6g}{note}", **look)
    if branch.changes:
        growth.legend(title="stability changes at")
    return figure
