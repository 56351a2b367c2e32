"""The seven figures of Tyulkina, Goldobin and Pikovsky, with every point computed."""

import csv
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from circumulant.analyses.threshold import Search, Threshold, run_searches
from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import CircumulantWarning, ConvergenceError
from circumulant.core.files import output_file
from circumulant.core.types import Array, Progress
from circumulant.models.loading import load_model
from circumulant.plots import drawing
from circumulant.plots.drawing import panels
from circumulant.plots.runs import draw_moduli
from circumulant.runtime.results.values import Run
from circumulant.solving.solver import Solver

Table = list[Sequence[Any]]  # the header, then the rows
Drawn = tuple[Figure, Table]

_RTOL = 1e-6
_STABLE_G = 0.4
_STRENGTHS = {"dissipation": ("G", "$G$"), "suppression": ("lambda", r"$\lambda$")}
_LARGEST_G = 100.0  # for figure 5, where the critical value passes 1


class _Case(NamedTuple):
    sigma: float
    q1: float
    color: str
    marker: str

    @property
    def parameters(self) -> dict[str, float]:
        return {"sigma": self.sigma, "q1": self.q1}

    @property
    def label(self) -> str:
        return rf"$\sigma={self.sigma:g}$, $q_1={self.q1:g}$"


_EQUAL = _Case(0, 0.5, "blue", "^")
_NOISY = _Case(0.01, 0.5, "red", "o")
_UNEQUAL = _Case(0, 0.4, "green", "s")
_NOISY_UNEQUAL = _Case(0.01, 0.4, "black", "o")


@dataclass(frozen=True)
class Study:
    quick: bool
    workers: int
    progress: Progress

    @property
    def horizon(self) -> float:
        return 100.0 if self.quick else 1000.0

    def solver(self, order: int, stabilizer: str = "dissipation", closure: str = "zero") -> Solver:
        return Solver(Recipe(load_model("abrams"), order, stabilizer, closure))

    def run(
        self, solver: Solver, sample: float, case: _Case, t_end: float = 0, **values: float
    ) -> Run:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CircumulantWarning)  # some are meant to blow up
            return solver.integrate(t_end or self.horizon, sample, case.parameters | values, _RTOL)

    def search(
        self, order: int, stabilizer: str, case: _Case, maximum: float = 1, **varied: float
    ) -> Search:
        solver, name = self.solver(order, stabilizer), _STRENGTHS[stabilizer][0]
        return Search(solver, name, self.horizon, maximum, case.parameters, _RTOL, varied)

    def thresholds(self, searches: Iterable[Search]) -> list[Threshold]:
        return run_searches(list(searches), self.workers, self.progress)

    def critical_g(self, order: int, case: _Case) -> float:
        (result,) = self.thresholds([self.search(order, "dissipation", case)])
        if not result.critical:
            raise ConvergenceError(f"there is no critical G at order {order} to draw")
        return result.critical


def write_figure(number: int, folder: Path, study: Study) -> list[Path]:
    paths = [folder / f"figure{number}{suffix}" for suffix in (".png", ".pdf", ".csv")]
    with drawing.style():
        figure, table = FIGURES[number](study)
        for path in paths[:2]:
            drawing.save(figure, path)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(table)
    with output_file(paths[2]) as file:
        file.write(text.getvalue().encode())
    return paths


def _relative(run: Run) -> Array:
    """The first population's order parameter, in the frame of the synchronized second."""
    first, second = run.cumulants[:, :, 0].T
    return np.asarray(first * abs(second) / second)


def _trajectory(axes: Any, run: Run, curve: str, *look: Any, **options: Any) -> Table:
    z = _relative(run)
    axes.plot(z.real, z.imag, *look, **options)
    axes.set(xlabel=r"Re$(\varkappa_1 e^{-i\Psi})$", ylabel=r"Im$(\varkappa_1 e^{-i\Psi})$")
    return [
        (curve, t, value.real, value.imag)
        for t, value in zip(run.time.tolist(), z.tolist(), strict=True)
    ]


def _legend_above(axes: Any) -> None:
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1, handlelength=1.5
    )


def _figure_1(study: Study) -> Drawn:
    figure, (axes,) = panels(1, 5, 4.6)
    end = min(study.horizon, 300)
    stabilized = study.run(study.solver(15), 0.1, _EQUAL, end, G=_STABLE_G)
    exact = study.run(study.solver(15, "none", "even"), 0.5, _EQUAL, end)
    table: Table = [("curve", "time", "re", "im")]
    table += _trajectory(
        axes, stabilized, "dissipation", "b", lw=0.8, label=f"15 cumulants, $G={_STABLE_G}$"
    )
    table += _trajectory(axes, exact, "exact", "k.", ms=2.5, label="“exact”: odd cumulants removed")
    _legend_above(axes)
    return figure, table


def _figure_3(study: Study) -> Drawn:
    figure, both = panels(2, 5, 3.9)
    solver, critical = study.solver(8), study.critical_g(8, _UNEQUAL)
    table: Table = [("panel", "G", "time", *(f"abs_kappa{j}" for j in range(1, 9)))]
    for axes, panel, factor, side in zip(both, "ab", (0.5, 2), ("below", "above"), strict=True):
        strength = float(f"{factor * critical:.2g}")
        run = study.run(
            solver, 0.02 if factor < 1 else 0.1, _UNEQUAL, min(study.horizon, 300), G=strength
        )
        draw_moduli(figure, axes, run.time, run.cumulants[:, 0])
        axes.set(
            ylabel=r"$|\varkappa_j|$",
            title=f"({panel}) $G={strength:g}$, {side} the critical {critical:.3g}",
        )
        rows = zip(run.time.tolist(), abs(run.cumulants[:, 0]).tolist(), strict=True)
        table += [(panel, strength, t, *moduli) for t, moduli in rows]
    figure.suptitle(f"8 cumulants, {_UNEQUAL.label}", fontsize=10)
    return figure, table


def _figure_4(study: Study) -> Drawn:
    figure, both = panels(2, 5, 4.8)
    table: Table = [("panel", "G", "curve", "time", "re", "im")]
    for axes, panel, case in zip(both, "ab", (_NOISY, _UNEQUAL), strict=True):
        solver, critical = study.solver(15), study.critical_g(15, case)
        for strength, curve, color, note in (
            (critical, "boundary", "red", "stability boundary"),
            (_STABLE_G, "smooth", "blue", "stable"),
        ):
            run = study.run(solver, 0.1, case, min(study.horizon, 300), G=strength)
            rows = _trajectory(
                axes, run, curve, color=color, lw=0.7, label=f"$G={strength:.3g}$, {note}"
            )
            table += [(panel, strength, *row) for row in rows]
        printed = study.run(solver, study.horizon, case, G=0.01)
        fate = (
            f"diverges at $t={printed.diverged_at:.1f}$"
            if printed.outcome != "finished"
            else "finishes"
        )
        axes.set_title(f"({panel}) {case.label}; the paper's $G=0.01$ {fate}", pad=24)
        _legend_above(axes)
    return figure, table


def _threshold_table(cases: Sequence[_Case], results: Sequence[Threshold]) -> Table:
    name = results[0].parameter
    header = (
        "sigma",
        "q1",
        "dphi",
        "order",
        f"critical_{name}",
        "diverges_at",
        "converged",
        "tighter",
        "horizon",
        "maximum",
    )
    default = load_model("abrams").parameters["dphi"]
    rows = (
        (
            c.sigma, c.q1, r.varied.get("dphi", default), r.order, r.critical, r.bracket[0],
            r.converged, r.tighter, r.horizon, r.maximum,
        )
        for c, r in zip(cases, results, strict=True)
    )  # fmt: skip
    return [header, *rows]


def _against_order(study: Study, stabilizer: str) -> Drawn:
    orders = (8, 12, 15) if study.quick else range(3, 26)
    grid = [(case, order) for case in (_EQUAL, _NOISY, _UNEQUAL) for order in orders]
    results = study.thresholds(study.search(order, stabilizer, case) for case, order in grid)
    figure, (axes,) = panels(1, 5.2)
    for n, case in enumerate((_EQUAL, _NOISY, _UNEQUAL)):
        chosen = results[n * len(orders) : (n + 1) * len(orders)]
        drawing.draw_thresholds(axes, orders, chosen, case.label, case.color, case.marker)
    axes.set(xlabel=r"$N_\mathrm{trunc}$", ylabel=f"critical {_STRENGTHS[stabilizer][1]}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    drawing.threshold_legend(axes, results, loc="lower right")
    return figure, _threshold_table([case for case, _ in grid], results)


def _against_distance(study: Study, stabilizer: str) -> Drawn:
    distances = np.linspace(0.025, 0.2, 3 if study.quick else 15).round(6).tolist()
    case, is_g = _NOISY_UNEQUAL, stabilizer == "dissipation"
    maximum = _LARGEST_G if is_g else 1.0
    results = study.thresholds(
        study.search(12, stabilizer, case, maximum, dphi=x) for x in distances
    )
    figure, (axes,) = panels(1, 5.2)
    drawing.draw_thresholds(
        axes, distances, results, f"12 cumulants, {case.label}", case.color, case.marker
    )
    axes.set(xlabel=r"$\delta\phi$", ylabel=f"critical {_STRENGTHS[stabilizer][1]}")
    if is_g:
        axes.set_yscale("log", nonpositive="mask")
    drawing.threshold_legend(axes, results, loc="upper left")
    return figure, _threshold_table([case] * len(results), results)


FIGURES: Mapping[int, Callable[[Study], Drawn]] = {
    1: _figure_1,
    2: lambda study: _against_order(study, "dissipation"),
    3: _figure_3,
    4: _figure_4,
    5: lambda study: _against_distance(study, "dissipation"),
    6: lambda study: _against_order(study, "suppression"),
    7: lambda study: _against_distance(study, "suppression"),
}
