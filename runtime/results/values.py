"""Results as frozen values."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from circumulant.core.errors import InputError
from circumulant.core.files import output_file
from circumulant.core.types import Array
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.results.archive import read_archive, write_archive
from circumulant.runtime.results.content import Content
from circumulant.runtime.results.diagram import Diagram, diagram_of, read_table
from circumulant.runtime.results.spreadsheet import write_table

SUFFIXES = (".npz", ".csv")


@dataclass(frozen=True, eq=False)
class Check:
    """A run beside a reference solution.

    `reference` holds the order parameters, (samples, populations), and is good to about
    `accuracy`. If it has not `converged` it is None, `error` is NaN, and nothing is claimed.
    `error` covers variables and outputs too, relative to their size; `worst` names the one that
    sets it, unless an order parameter does.
    """

    method: str
    converged: bool
    accuracy: float
    tolerance: float
    error: float = math.nan
    exceeded_at: float = math.nan
    reference: Array | None = field(default=None, repr=False)
    worst: str = ""

    @property
    def passed(self) -> bool:
        return self.converged and self.error <= self.tolerance

    @property
    def message(self) -> str:
        if not self.converged:
            return f"the reference does not converge ({self.method}), so the run is not checked"
        what = f"{self.worst}, relative to its size," if self.worst else "the order parameters"
        found = f"the largest error of {what} is {self.error:.2e}"
        verdict = "within" if self.passed else f"from t = {self.exceeded_at:g} above"
        return (
            f"{found}, {verdict} the tolerance {self.tolerance:g} "
            f"(reference: {self.method}, good to {self.accuracy:.0e})"
        )


@dataclass(frozen=True, eq=False)
class _Result(ABC):
    time: Array = field(repr=False)
    cumulants: Array = field(repr=False)
    variables: Mapping[str, Array] = field(repr=False)
    metadata: Mapping[str, Any] = field(repr=False)

    @property
    def populations(self) -> tuple[str, ...]:
        return tuple(self.metadata["populations"])

    @property
    def nodes(self) -> tuple[str, ...]:
        """Their labels. A network's arrays have an axis for them, behind that of time."""
        return tuple(self.metadata.get("nodes", ()))

    @property
    def accuracy(self) -> Accuracy | None:
        """What became of the accuracy, if one was asked for."""
        return (
            Accuracy.from_json(self.metadata["accuracy"]) if "accuracy" in self.metadata else None
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write .npz, which `load_run` reads back, or .csv."""
        write = write_archive if Path(path).suffix.lower() == ".npz" else write_table
        with output_file(Path(path), SUFFIXES) as file:
            write(file, self._content())

    def to_xarray(self) -> Any:
        """An xarray.Dataset with labelled axes; it needs the `xarray` extra."""
        try:
            from circumulant.runtime.results.labelled import as_dataset
        except ImportError:
            raise InputError("to_xarray() needs the package xarray (the extra 'xarray')") from None
        return as_dataset(self._content())

    @abstractmethod
    def _content(self) -> Content: ...


@dataclass(frozen=True, eq=False)
class Run(_Result):
    """One trajectory: `time` (T,), `cumulants` (T, populations, order), `variables` (T,) by name.

    A run that ends early holds the samples before its end, and `message` says what happened.
    After `solve`, `error` (T,) is the estimated error at each sample. Under a closure with unknowns
    of its own, `last_state` holds each population's unknowns at the last sample.
    """

    diverged_at: float = math.nan
    check: Check | None = None
    error: Array | None = field(default=None, repr=False)
    last_state: Array | None = field(default=None, repr=False)

    @property
    def outcome(self) -> str:
        """finished, diverged, stalled (the step collapsed, or the state slides) or interrupted."""
        return str(self.metadata["outcome"])

    @property
    def message(self) -> str:
        return str(self.metadata["message"])

    @property
    def statistics(self) -> Mapping[str, int]:
        return dict(self.metadata["statistics"])

    def _content(self) -> Content:
        check = dict(vars(self.check)) if self.check else {}
        optional = _present(
            reference=check.pop("reference", None), error=self.error, last_state=self.last_state
        )
        common = (self.time, self.cumulants, self.variables, self.metadata, self.diverged_at)
        return Content(*common, optional=optional, check=check)


@dataclass(frozen=True, eq=False)
class Sweep(_Result):
    """A grid of runs, with one leading axis for each entry of `varied`.

    `diverged_at` is NaN where the run finished. Samples after a divergence are NaN. After `solve`,
    `error` is the estimated error at each sample, and `orders` the order that each point needed.
    After `discard`, `summaries` holds mean_NAME, min_NAME and max_NAME, with one value a point.
    """

    varied: Mapping[str, Array] = field(repr=False)
    diverged_at: Array = field(repr=False)
    error: Array | None = field(default=None, repr=False)
    orders: Array | None = field(default=None, repr=False)
    summaries: Mapping[str, Array] = field(default_factory=dict, repr=False)

    def _content(self) -> Content:
        common = (self.time, self.cumulants, self.variables, self.metadata, self.diverged_at)
        optional = _present(error=self.error, orders=self.orders)
        return Content(*common, self.varied, optional, summaries=self.summaries)


def _present(**arrays: Array | None) -> dict[str, Array]:
    return {name: values for name, values in arrays.items() if values is not None}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what had been computed as `result`."""

    def __init__(self, result: Run | Sweep | Diagram) -> None:
        super().__init__()
        self.result = result


def load_run(path: str | PathLike[str]) -> Run | Sweep | Diagram:
    """Read a run, a sweep or a diagram from the file that `save` or a command wrote."""
    if Path(path).suffix.lower() == ".csv":
        return read_table(Path(path))
    saved = read_archive(path, diagram_of)
    if isinstance(saved, Diagram):
        return saved
    common = (saved.time, saved.cumulants, saved.variables, saved.metadata)
    estimate = saved.optional.get("error")
    if saved.varied:
        orders = saved.optional.get("orders")
        return Sweep(*common, saved.varied, saved.diverged_at, estimate, orders, saved.summaries)
    try:
        reference = saved.optional.get("reference")
        check = Check(**saved.check, reference=reference) if saved.check else None
        return Run(
            *common, float(saved.diverged_at), check, estimate, saved.optional.get("last_state")
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
