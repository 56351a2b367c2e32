"""Pictures of results."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from circumulant.analyses.branches import Branch
from circumulant.analyses.lyapunov import Exponents
from circumulant.analyses.threshold import Threshold
from circumulant.core.errors import InputError
from circumulant.core.tables.phases import SampleCumulants
from circumulant.plots import drawing
from circumulant.plots.diagrams import draw_diagram, draw_exponents
from circumulant.plots.drawing import panels, plain
from circumulant.plots.networks import draw_network
from circumulant.plots.quantities import Show
from circumulant.plots.runs import draw_run
from circumulant.plots.sweeps import draw_branch, draw_sweep
from circumulant.runtime.results.diagram import Diagram
from circumulant.runtime.results.values import Run, Sweep

_MARKERS = "o^sDvP"


def plot(
    result: Run | Sweep | Branch | Diagram | Exponents | SampleCumulants | Sequence[Threshold],
    path: str | PathLike[str] | None = None,
    *,
    show: Show = None,
) -> Figure:
    """A Matplotlib figure of a result, saved as .png, .pdf or .svg if `path` is given.

    `show` picks variables and outputs by name; R_a is the |Z| of population a.
    """
    with drawing.style():
        match result:
            case Run() if result.nodes:
                figure = draw_network(result, show)
            case Run():
                figure = draw_run(result, show)
            case Sweep():
                figure = draw_sweep(result, show)
            case Branch():
                figure = draw_branch(result, show)
            case Diagram():
                figure = draw_diagram(result, show)
            case Exponents():
                figure = draw_exponents(result)
            case SampleCumulants():
                figure = _sample(result)
            case [Threshold(), *_]:
                figure = _thresholds(result)
            case _:
                raise InputError(f"there is no plot of a {type(result).__name__}")
        if path is not None:
            drawing.save(figure, Path(path))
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
