"""What every picture shares: the style, and saving by atomic rename."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from circumulant.analyses.threshold import Threshold
from circumulant.core.errors import printable, shorten
from circumulant.core.files import output_file
from circumulant.runtime.results.diagram import Diagram
from circumulant.runtime.results.values import Run, Sweep

SUFFIXES = (".png", ".pdf", ".svg")
MOST_PANELS, MOST_POPULATIONS = 9, 4

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
    "agg.path.chunksize": 10_000,
    "text.usetex": False,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    # The filter stays, since catch_warnings would upset those of other threads.
    warnings.filterwarnings(
        "ignore", "Glyph .* missing from", UserWarning, "circumulant|matplotlib"
    )
    with matplotlib.rc_context(_STYLE):
        yield


def panels(count: int, width: float = 4.6, height: float = 3.9) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def save(figure: Figure, path: Path) -> None:
    with output_file(path, SUFFIXES) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=170)


def plain(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return shorten(" ".join(printable(text).split()), 110).replace("$", r"\$")


def draw_thresholds(
    axes: Any, x: Sequence[float], results: Sequence[Threshold], label: str, color: str, marker: str
) -> None:
    """Hollow markers have not converged; an arrow means that the largest strength diverged."""
    critical = np.array([np.nan if r.critical is None else r.critical for r in results])
    position, converged = np.array(x), np.array([result.converged for result in results])
    axes.plot(position, critical, color=color, linewidth=0.8)
    axes.plot([], [], color=color, marker=marker, linewidth=0.8, label=label)
    for chosen, face in ((converged, color), (~converged, "white")):
        axes.plot(
            position[chosen],
            critical[chosen],
            marker,
            color=color,
            mfc=face,
            ms=5.5,
            clip_on=not chosen.any(),
        )
    beyond = np.isnan(critical)
    axes.plot(
        position[beyond],
        [results[0].maximum] * beyond.sum(),
        marker=r"$\uparrow$",
        ms=11,
        ls="",
        color=color,
    )


def threshold_legend(axes: Any, results: Sequence[Threshold], **placement: Any) -> None:
    handles = axes.get_legend_handles_labels()[0]
    if any(not r.converged and r.critical is not None for r in results):
        handles.append(
            Line2D([], [], marker="o", color="k", mfc="white", ls="", label="hollow: not converged")
        )
    if any(result.critical is None for result in results):
        label = f"diverges at {results[0].maximum:g}"
        handles.append(Line2D([], [], marker=r"$\uparrow$", ms=11, color="k", ls="", label=label))
    axes.legend(handles=handles, **placement)


def title_of(result: Run | Sweep | Diagram) -> str:
    about = result.metadata
    if accuracy := result.accuracy:
        missed = "" if accuracy.reached else " NOT reached"
        return plain(f"{about['model_name']}: accuracy {accuracy.asked:g}{missed}")
    stabilizer = "no stabilizer" if about["stabilizer"] == "none" else about["stabilizer"]
    return plain(
        f"{about['model_name']}: order {about['order']}, {about['closure']} closure, {stabilizer}"
    )
