"""The picture of a network's run: each quantity over nodes and time."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from circumulant.core.errors import shorten
from circumulant.plots.drawing import plain, title_of
from circumulant.plots.quantities import Show, quantities
from circumulant.runtime.results.values import Run

_MOST_PANELS, _MOST_LABELS, _MOST_COLUMNS = 5, 24, 2000


def draw_network(run: Run, show: Show) -> Figure:
    shown = list(quantities(run, show).values())[:_MOST_PANELS]
    figure = Figure(figsize=(9, 0.8 + 2.6 * len(shown)), layout="constrained")
    stack, count = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0], len(run.nodes)
    # A column shows the greatest of its samples, so that no spike is lost.
    firsts = np.arange(0, len(run.time), len(run.time) // _MOST_COLUMNS + 1)
    for axes, quantity in zip(stack, shown, strict=True):
        image = np.fmax.reduceat(quantity.values, firsts).T
        extent = (run.time[0], run.time[-1] + 1e-9, count + 0.5, 0.5)
        drawn = axes.imshow(image, aspect="auto", extent=extent, interpolation="nearest")
        figure.colorbar(drawn, ax=axes, label=plain(quantity.label), pad=0.01)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        if count <= _MOST_LABELS:
            axes.set_yticks(
                range(1, count + 1), [plain(shorten(x, 16)) for x in run.nodes], fontsize=7
            )
        axes.set_ylabel("node")
    stack[-1].set_xlabel("$t$")
    figure.suptitle(title_of(run) + ("" if run.outcome == "finished" else f" ({run.outcome})"))
    return figure
