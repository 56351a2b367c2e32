"""The picture of one run."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from circumulant.core.errors import shorten
from circumulant.core.types import Array
from circumulant.plots.drawing import MOST_PANELS, MOST_POPULATIONS, panels, plain, title_of
from circumulant.plots.quantities import Quantity, Show, panels_of, quantities
from circumulant.plots.stimuli import stimuli_of
from circumulant.plots.thinning import extremes, thinned
from circumulant.runtime.results.values import Run

_MOST_TURNS = 5
_MOST_POINTS = 30_000


def draw_run(run: Run, show: Show) -> Figure:
    times, stimuli, repeats = stimuli_of(run)
    shown = {k: x for k, x in quantities(run, show).items() if show or k not in repeats}
    traces = panels_of(shown)[:MOST_PANELS]
    # Without higher cumulants, their panel would repeat that of |Z|.
    chains = [n for n in range(len(run.populations)) if _has_higher(run, n)][:MOST_POPULATIONS]
    if len(traces) + len(stimuli) == 1:
        figure, (plane, stack, *others) = panels(2 + len(chains))
        stack = [stack]
    else:
        figure, stack, (plane, *others) = _stacked(len(traces) + len(stimuli), 1 + len(chains))
    reference = run.check.reference if run.check else None
    _draw_plane(plane, run.populations, run.cumulants[:, :, 0], reference)
    for axes, n in zip(others, chains, strict=True):
        draw_moduli(figure, axes, run.time, run.cumulants[:, n])
        axes.set_title(f"population {plain(run.populations[n])}")
    for axes, group in zip(stack, traces, strict=False):
        _draw_traces(axes, run, group, reference if not show else None)
    for axes, (label, values) in zip(stack[len(traces) :], stimuli.items(), strict=True):
        axes.plot(*thinned(times, values), color="C3")
        axes.set_ylabel(plain(label) if len(label) <= 14 else "stimulus")
        if len(label) > 14:
            axes.set_title(plain(shorten(label)), loc="left", fontsize=8.5, pad=3)
    stack[-1].set_xlabel("$t$")
    figure.align_ylabels(stack)
    figure.suptitle(title_of(run) + ("" if run.outcome == "finished" else f" ({run.outcome})"))
    return figure


def _has_higher(run: Run, population: int) -> bool:
    return any((abs(kappa) > 1e-13).any() for kappa in run.cumulants[:, population, 1:].T)


def _stacked(rows: int, beside: int) -> tuple[Figure, list[Any], list[Any]]:
    """Axes that share their time, one beneath another, and a column of square ones."""
    figure = Figure(figsize=(11, max(1.45 * rows + 0.6, 3.1 * beside)), layout="constrained")
    columns = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    stack = columns[0].subgridspec(rows, 1).subplots(sharex=True, squeeze=False)[:, 0]
    return (
        figure,
        list(stack),
        list(columns[1].subgridspec(beside, 1).subplots(squeeze=False)[:, 0]),
    )


def _draw_traces(axes: Any, run: Run, group: list[Quantity], reference: Array | None) -> None:
    for quantity in group:
        label = f"population {plain(quantity.label[3:-1])}" if len(group) > 1 else None
        axes.plot(*thinned(run.time, quantity.values), label=label)
    if group[0].is_modulus and reference is not None:
        for n, z in enumerate(reference.T):
            look = {"linewidth": 0.7, "label": None if n else "reference"}
            axes.plot(*thinned(run.time, abs(z)), "k--", **look)
    axes.set_ylabel("$|Z|$" if len(group) > 1 else plain(group[0].label))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)


def draw_moduli(figure: Figure, axes: Any, time: Array, cumulants: Array) -> None:
    """|κ_j| against time on a log scale; `cumulants` is (samples, order)."""
    order = cumulants.shape[1]
    colors = ScalarMappable(
        Normalize(0.5, order + 0.5), matplotlib.colormaps["turbo"].resampled(order)
    )
    drawn = []
    for j, kappa in enumerate(cumulants.T, 1):
        color = f"C{j - 1}" if order <= 8 else colors.to_rgba(np.array(j))
        times, moduli = thinned(time, np.where(kappa != 0, abs(kappa), np.nan))
        axes.plot(times, moduli, color=color, linewidth=0.9, label=f"$j={j}$")
        drawn.append(moduli[np.isfinite(moduli)])
    if (moduli := np.concatenate(drawn)).size:
        axes.set_yscale("log")
        if moduli.min() > moduli.max() / 100:
            axes.set_ylim(moduli.max() / 100, 2 * moduli.max())
    if order > 1 and not cumulants[:, 1:].any():
        axes.text(0.5, 0.1, r"$\kappa_j=0$ for $j>1$", ha="center", transform=axes.transAxes)
    axes.set(xlabel="$t$", ylabel=r"$|\kappa_j|$")
    if order <= 8:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)
    else:
        figure.colorbar(colors, ax=axes, label="$j$", ticks=MaxNLocator(integer=True))


def _draw_plane(axes: Any, names: Sequence[str], z: Array, reference: Array | None) -> None:
    """Populations that turn together would fill a ring, so the most coherent one is held still."""
    title, anchor = "order parameters", abs(z).min(axis=0).argmax()
    turning = abs(np.diff(np.unwrap(np.angle(z[:, anchor])))).sum() / (2 * np.pi)
    if len(names) > 1 and abs(z[:, anchor]).min() > 0.1 and turning > _MOST_TURNS:
        title = f"$Z$ in the frame of {plain(names[anchor])}"
        frame = np.exp(-1j * np.angle(z[:, [anchor]]))
        z, reference = z * frame, None if reference is None else reference * frame
    if len(z) > _MOST_POINTS:
        parts = [part for path in z.T for part in (path.real, path.imag)]
        even = np.arange(0, len(z), len(z) // _MOST_POINTS)
        kept = np.unique(np.concatenate([even, *map(extremes, parts)]))
        z, reference = z[kept], None if reference is None else reference[kept]
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    axes.plot(circle.real, circle.imag, color="0.8", linewidth=0.8)
    # Samples too far apart to follow the rotation would be joined by chords that mean nothing.
    is_smooth = (abs(np.diff(z, axis=0)) < 0.3).all()
    look = {"linewidth": 0.9} if is_smooth else {"linestyle": "", "marker": ".", "ms": 2}
    for n, path in enumerate(z.T):
        axes.plot(path.real, path.imag, color=f"C{n}", **look)
        axes.plot(path.real[0], path.imag[0], "o", color=f"C{n}", mec="k", ms=5, zorder=5)
    if reference is not None:
        look = {"linewidth": 0.4, "linestyle": "--"} if is_smooth else look | {"ms": 0.8}
        axes.plot(reference.real, reference.imag, color="k", **look)
        z = np.append(z, reference)
    low, high = ([pick(part) for part in (z.real, z.imag)] for pick in (np.min, np.max))
    centre, half = np.add(low, high) / 2, max(0.55 * np.subtract(high, low).max(), 0.05)
    axes.set(
        xlim=(centre[0] - half, centre[0] + half),
        ylim=(centre[1] - half, centre[1] + half),
        aspect="equal",
    )
    axes.set(xlabel="Re $Z$", ylabel="Im $Z$", title=f"{title} (o: start)")
