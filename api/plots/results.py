"""Pictures of results."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from circumulant.analyses.branches import Branch
from circumulant.analyses.threshold import Threshold
from circumulant.core.errors import InputError
from circumulant.core.tables.phases import SampleCumulants
from circumulant.core.types import Array
from circumulant.plots import drawing
from circumulant.plots.drawing import panels, plain
from circumulant.runtime.results.values import Run, Sweep

_MOST_POPULATIONS = 4
_MOST_TURNS = 5
_DIVERGED_COLOR = "0.82"
_MARKERS = "o^sDvP"


def plot(
    result: Run | Sweep | Branch | SampleCumulants | Sequence[Threshold],
    path: str | PathLike[str] | None = None,
) -> Figure:
    """A Matplotlib figure of a result, saved as .png, .pdf or .svg if `path` is given."""
    with drawing.style():
        match result:
            case Run():
                figure = _run(result)
            case Sweep():
                figure = _sweep(result)
            case Branch():
                figure = _branch(result)
            case SampleCumulants():
                figure = _sample(result)
            case [Threshold(), *_]:
                figure = _thresholds(result)
            case _:
                raise InputError(f"there is no plot of a {type(result).__name__}")
        if path is not None:
            drawing.save(figure, Path(path))
    return figure


def draw_moduli(figure: Figure, axes: Any, time: Array, cumulants: Array) -> None:
    """|κ_j| against time on a log scale; `cumulants` is (samples, order)."""
    order = cumulants.shape[1]
    colors = ScalarMappable(
        Normalize(0.5, order + 0.5), matplotlib.colormaps["turbo"].resampled(order)
    )
    moduli = np.where(abs(cumulants) > 0, abs(cumulants), np.nan)
    for j in range(1, order + 1):
        color = f"C{j - 1}" if order <= 8 else colors.to_rgba(np.array(j))
        axes.plot(time, moduli[:, j - 1], color=color, linewidth=0.9, label=f"$j={j}$")
    if np.isfinite(moduli).any():
        axes.set_yscale("log")
        if np.nanmin(moduli) > np.nanmax(moduli) / 100:
            axes.set_ylim(np.nanmax(moduli) / 100, 2 * np.nanmax(moduli))
    if order > 1 and not cumulants[:, 1:].any():
        axes.text(0.5, 0.1, r"$\kappa_j=0$ for $j>1$", ha="center", transform=axes.transAxes)
    axes.set(xlabel="$t$", ylabel=r"$|\kappa_j|$")
    if order <= 8:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)
    else:
        figure.colorbar(colors, ax=axes, label="$j$", ticks=MaxNLocator(integer=True))


def _title(result: Run | Sweep) -> str:
    about = result.metadata
    if accuracy := result.accuracy:
        missed = "" if accuracy.reached else " NOT reached"
        return plain(f"{about['model_name']}: accuracy {accuracy.asked:g}{missed}")
    stabilizer = "no stabilizer" if about["stabilizer"] == "none" else about["stabilizer"]
    return plain(
        f"{about['model_name']}: order {about['order']}, {about['closure']} closure, {stabilizer}"
    )


def _run(run: Run) -> Figure:
    shown = run.populations[:_MOST_POPULATIONS]
    figure, (plane, moduli, *others) = panels(2 + len(shown) + bool(run.variables))
    reference = run.check.reference if run.check else None
    _draw_plane(plane, run.populations, run.cumulants[:, :, 0], reference)
    for n, name in enumerate(run.populations):
        z = run.cumulants[:, n, 0]
        moduli.plot(run.time, abs(z), color=f"C{n}", label=f"population {plain(name)}")
        if reference is not None:
            label = "reference" if n == len(run.populations) - 1 else None
            moduli.plot(run.time, abs(reference[:, n]), "k--", linewidth=0.7, label=label)
    moduli.set(xlabel="$t$", ylabel="$|Z|$")
    moduli.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    for n, name in enumerate(shown):
        draw_moduli(figure, others[n], run.time, run.cumulants[:, n])
        others[n].set_title(f"population {plain(name)}")
    for name, values in run.variables.items():
        is_complex = np.iscomplexobj(values)
        label = plain(f"|{name}|" if is_complex else name)
        others[-1].plot(run.time, abs(values) if is_complex else values, label=f" {label}")
    if run.variables:
        others[-1].set(xlabel="$t$", ylabel="value")
        others[-1].legend()
    figure.suptitle(_title(run) + ("" if run.outcome == "finished" else f" ({run.outcome})"))
    return figure


def _draw_plane(axes: Any, names: Sequence[str], z: Array, reference: Array | None) -> None:
    """Populations that turn together would fill a ring, so the most coherent one is held still."""
    title, anchor = "order parameters", abs(z).min(axis=0).argmax()
    turning = abs(np.diff(np.unwrap(np.angle(z[:, anchor])))).sum() / (2 * np.pi)
    if len(names) > 1 and abs(z[:, anchor]).min() > 0.1 and turning > _MOST_TURNS:
        title = f"$Z$ in the frame of {plain(names[anchor])}"
        frame = np.exp(-1j * np.angle(z[:, [anchor]]))
        z, reference = z * frame, None if reference is None else reference * frame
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


def require_plottable(parameters: int) -> None:
    if parameters > 2:
        raise InputError(f"a plot can show one or two varied parameters, not {parameters}")


def _sweep(sweep: Sweep) -> Figure:
    require_plottable(len(sweep.varied))
    names, values = [plain(name) for name in sweep.varied], list(sweep.varied.values())
    final = abs(sweep.cumulants[..., -1, :, 0])
    label, diverged = f"$|Z|$ at $t={sweep.time[-1]:g}$", np.isfinite(sweep.diverged_at)
    if len(names) == 1:
        figure, (axes,) = panels(1, width=6.4)
        ordered = values[0].argsort()
        for n, name in enumerate(sweep.populations):
            axes.plot(
                values[0][ordered], final[ordered, n], ".-", ms=3, label=f"population {plain(name)}"
            )
        if diverged.any():
            x = values[0][diverged]
            axes.plot(
                x, 0 * x + 0.03, "kx", ms=4, transform=axes.get_xaxis_transform(), label="diverged"
            )
        axes.set(xlabel=names[0], ylabel=label)
        axes.legend()
    else:
        shown = sweep.populations[:_MOST_POPULATIONS]
        figure, maps = panels(len(shown), width=5.4 if len(shown) == 1 else 4.8)
        rows, columns = (axis.argsort() for axis in values)
        for n, (axes, name) in enumerate(zip(maps, shown, strict=True)):
            axes.set(
                facecolor=_DIVERGED_COLOR,
                xlabel=names[0],
                ylabel=names[1],
                title=f"population {plain(name)}",
            )
            shades = final[np.ix_(rows, columns)][..., n].T
            mesh = axes.pcolormesh(
                values[0][rows], values[1][columns], shades, shading="nearest", rasterized=True
            )
            figure.colorbar(mesh, ax=axes, label=label)
        if diverged.any():
            figure.legend(
                handles=[Patch(color=_DIVERGED_COLOR, label="diverged")], loc="outside lower center"
            )
    figure.suptitle(_title(sweep))
    return figure


def _branch(branch: Branch) -> Figure:
    figure, (state, growth) = panels(2)
    moduli = np.array([abs(point.cumulants[:, 0]) for point in branch.states])
    rates = np.array([point.growth_rate for point in branch.states])
    for n, name in enumerate(branch.populations):
        state.plot(branch.values, moduli[:, n], "--", color=f"C{n}", linewidth=0.9)
        stable = np.where(rates < 0, moduli[:, n], np.nan)
        state.plot(
            branch.values, stable, color=f"C{n}", linewidth=2, label=f"population {plain(name)}"
        )
    growth.plot(branch.values, rates, "k.-", ms=3)
    growth.axhline(0, color="0.7", linewidth=0.8)
    for change in branch.changes:
        note = {True: " (an artefact)", None: " (not confirmed)", False: ""}[change.artefact]
        look: Any = {"color": "0.5" if note else "C3", "linestyle": ":"}
        state.axvline(change.value, **look)
        growth.axvline(change.value, label=f"{change.value:.6g}{note}", **look)
    state.set(
        xlabel=plain(branch.parameter), ylabel="$|Z|$", title="solid: stable; dashed: unstable"
    )
    growth.set(xlabel=plain(branch.parameter), ylabel="growth rate")
    state.legend()
    if branch.changes:
        growth.legend(title="stability changes at")
    return figure


def _sample(sample: SampleCumulants) -> Figure:
    figure, (density, moduli) = panels(2)
    phases, first = sample.phases, sample.cumulants[0]
    centre = np.angle(first)
    angles = centre + (phases.angles - centre + np.pi) % (2 * np.pi) - np.pi
    bins = int(np.clip(np.sqrt(len(angles)), 8, 90))
    heights, edges = np.histogram(angles, bins, weights=phases.weights, density=True)
    density.stairs(
        heights, edges, fill=True, color="C0", alpha=0.6, label=f"sample of {phases.count:,}"
    )
    if abs(first) < 1 - 1e-12:
        grid = np.linspace(edges[0], edges[-1], 1001)
        cauchy = (1 - abs(first) ** 2) / abs(np.exp(1j * grid) - first) ** 2 / (2 * np.pi)
        density.plot(grid, cauchy, "C1", label=r"Ott–Antonsen, same $\kappa_1$")
        density.set_ylim(0, min(1.3 * max(heights.max(), cauchy.max()), 2.5 * heights.max()))
    density.set(xlabel="phase (radians)", ylabel="density")
    density.legend()
    j = np.arange(1, len(sample.cumulants) + 1)
    moduli.plot(j, abs(sample.cumulants), "o-", label=r"$|\kappa_j|$")
    moduli.plot(j, sample.errors, "x:", color="0.4", label="bootstrap error")
    if abs(sample.cumulants).any():
        moduli.set_yscale("log", nonpositive="mask")
    moduli.set(xlabel="$j$", ylabel="modulus")
    moduli.xaxis.set_major_locator(MaxNLocator(integer=True))
    moduli.legend()
    return figure


def _thresholds(results: Sequence[Threshold]) -> Figure:
    figure, (axes,) = panels(1, width=5.6)
    first = results[0]
    varied = next(iter(first.varied), None)
    if varied is None:
        drawing.draw_thresholds(
            axes, [r.order for r in results], results, "critical value", "C0", "o"
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for n, order in enumerate(sorted({result.order for result in results}) if varied else ()):
        chosen = [result for result in results if result.order == order]
        x = [result.varied[str(varied)] for result in chosen]
        drawing.draw_thresholds(
            axes, x, chosen, f"order {order}", f"C{n}", _MARKERS[n % len(_MARKERS)]
        )
    axes.set(xlabel=plain(varied or "order"), ylabel=f"critical {plain(first.parameter)}")
    axes.set_title(f"horizon $t={first.horizon:g}$")
    axes.set_ylim(bottom=0)
    drawing.threshold_legend(axes, results)
    return figure
