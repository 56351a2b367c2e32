"""A bifurcation diagram as frozen values, and its files."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.files import output_file
from circumulant.core.text import read_text
from circumulant.core.types import Array
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.results.archive import FORMAT_VERSION, write_arrays

_FIRST_COLUMNS = ["record", "number", "kind"]
_COLUMNS = ["stable", "period", "frequency", "mode_frequency", "coefficient", "artefact"]
_BY_NAME = {"values": "", "minima": "min_", "maxima": "max_"}


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A special point. `values` holds each |Z| as R_a, and the variables and outputs.

    `frequency` is that of the critical mode, `rotation` that of the frame, and `coefficient` the
    first Lyapunov coefficient. `artefact` is None if the converged chain could not be had.
    """

    kind: str
    parameters: Mapping[str, float]
    values: Mapping[str, float] = field(repr=False)
    rotation: float = field(default=0.0, repr=False)
    frequency: float | None = None
    period: float | None = None
    coefficient: float | None = field(default=None, repr=False)
    artefact: bool | None = None

    @property
    def criticality(self) -> str | None:
        if self.coefficient is None:
            return None
        if abs(self.coefficient) < 1e-7:
            return "degenerate"
        return "subcritical" if self.coefficient > 0 else "supercritical"


@dataclass(frozen=True, eq=False)
class Locus:
    """A branch of the diagram. Each array has an entry for each of its nodes, in order.

    Of cycles, `values` are means, and `multipliers` come by falling modulus, without the trivial
    ones. `ended` says why it stops, unless at the end of the range or on another branch.
    """

    kind: str
    parameters: Mapping[str, Array] = field(repr=False)
    stable: Array = field(repr=False)
    values: Mapping[str, Array] = field(repr=False)
    rotation: Array = field(repr=False)
    cumulants: Array | None = field(default=None, repr=False)
    period: Array | None = field(default=None, repr=False)
    minima: Mapping[str, Array] = field(default_factory=dict, repr=False)
    maxima: Mapping[str, Array] = field(default_factory=dict, repr=False)
    multipliers: Array | None = field(default=None, repr=False)
    ended: str = ""


@dataclass(frozen=True, eq=False)
class Diagram:
    """The special `points`, and the `branches`. `failures` names what could not be finished."""

    points: tuple[Bifurcation, ...]
    branches: tuple[Locus, ...]
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def failures(self) -> tuple[str, ...]:
        return tuple(self.metadata.get("failures", ()))

    @property
    def accuracy(self) -> Accuracy | None:
        stored = self.metadata.get("accuracy")
        return Accuracy.from_json(stored) if stored else None

    def as_dict(self) -> dict[str, Any]:
        """What `bifurcations --json` prints."""
        return {
            "points": [{**vars(point), "criticality": point.criticality} for point in self.points],
            "branches": [
                {name: x for name, x in vars(branch).items() if x is not None}
                for branch in self.branches
            ],
        } | {key: self.metadata[key] for key in ("failures", "accuracy") if key in self.metadata}

    def save(self, path: str | PathLike[str]) -> None:
        """As .npz, or .csv without cumulants, multipliers and metadata. `load_run` reads both."""
        with output_file(Path(path), (".npz", ".csv")) as file:
            if Path(path).suffix.lower() == ".npz":
                write_arrays(file, self._arrays())
            else:
                csv.writer(text := io.StringIO(), lineterminator="\n").writerows(self._rows())
                file.write(text.getvalue().encode())

    def _arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {}
        for number, branch in enumerate(self.branches):
            for name, content in vars(branch).items():
                if isinstance(content, Mapping):
                    arrays |= {f"{number}:{name}:{key}": x for key, x in content.items()}
                elif content is not None:
                    arrays[f"{number}:{name}"] = content
        own = {"format_version": FORMAT_VERSION, "points": list(map(vars, self.points))}
        return arrays | {"diagram": json.dumps({**self.metadata, **own})}

    def _rows(self) -> Iterator[list[Any]]:
        parameters, names = (list(getattr(self.branches[0], x)) for x in ("parameters", "values"))
        titles = [prefix + name for prefix in _BY_NAME.values() for name in names]
        yield [*_FIRST_COLUMNS, *parameters, *_COLUMNS, *titles]
        for number, point in enumerate(self.points):
            details = (
                None,
                point.period,
                point.rotation,
                point.frequency,
                point.coefficient,
                point.artefact,
            )
            cells = (*point.parameters.values(), *details, *point.values.values())
            yield ["point", number, point.kind, *map(_cell, cells), *[""] * 2 * len(names)]
        for number, branch in enumerate(self.branches):
            own = (branch.stable, branch.period, branch.rotation, None, None, None)
            named = (getattr(branch, part).get(name) for part in _BY_NAME for name in names)
            columns = [*branch.parameters.values(), *own, *named]
            for n in range(len(branch.stable)):
                yield [
                    "branch",
                    number,
                    branch.kind,
                    *("" if x is None else _cell(x[n]) for x in columns),
                ]


def _cell(value: Any) -> Any:
    return (
        "" if value is None else int(value) if isinstance(value, bool | np.bool_) else float(value)
    )


def diagram_of(arrays: Mapping[str, Array]) -> Diagram:
    """From the content of an .npz file."""
    metadata = json.loads(str(arrays["diagram"]))
    branches: dict[str, dict[str, Any]] = {}
    for key in (key for key in arrays if key != "diagram"):
        number, part, *name = key.split(":", 2)
        own, values = branches.setdefault(number, {}), arrays[key]
        if name:
            own.setdefault(part, {})[name[0]] = values
        elif part in {x.name for x in fields(Locus)}:
            own[part] = values if values.ndim else str(values)
    points = tuple(Bifurcation(**point) for point in metadata.pop("points"))
    return Diagram(points, tuple(Locus(**branch) for branch in branches.values()), metadata)


def read_table(path: Path) -> Diagram:
    text = read_text(path, limits.TABLE_BYTES // 16)
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        if header[:3] != _FIRST_COLUMNS:
            raise InputError(
                f"{path} is not a whole .npz file; a .csv cannot be read back, unless of a diagram"
            )
        if not text.endswith("\n") or {*map(len, rows)} != {len(header)}:
            raise ValueError("a row is cut short")
        return _from_rows(header[3:], rows)
    except InputError:
        raise
    except (ValueError, StopIteration, csv.Error) as error:
        raise InputError(f"{path} is damaged, or no diagram of Circumulant: {error}") from None


def _from_rows(header: list[str], rows: list[list[str]]) -> Diagram:
    count = next(n for n in (1, 2) if header[n : n + len(_COLUMNS)] == _COLUMNS)
    first = count + len(_COLUMNS)
    names = header[first : first + (len(header) - first) // 3]
    groups: dict[tuple[str, ...], list[list[float]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[:3]), []).append([float(cell or "nan") for cell in row[3:]])
    points, branches = [], []
    for (record, _, kind), cells in groups.items():
        columns = np.array(cells).T
        stable, period, rotation, *rest = columns[count:first]
        parameters = dict(zip(header, columns[:count], strict=False))
        named = [dict(zip(names, part, strict=True)) for part in np.split(columns[first:], 3)]
        if record == "point":
            mode, length, coefficient, artefact = (
                None if np.isnan(x[0]) else float(x[0]) for x in (rest[0], period, *rest[1:])
            )
            place, values = (
                {k: float(x[0]) for k, x in part.items()} for part in (parameters, named[0])
            )
            is_artefact = None if artefact is None else bool(artefact)
            points.append(
                Bifurcation(
                    kind, place, values, float(rotation[0]), mode, length, coefficient, is_artefact
                )
            )
        elif record == "branch":
            more: Any = (period, *named[1:]) if kind == "cycle" else ()
            branches.append(Locus(kind, parameters, stable == 1, named[0], rotation, None, *more))
        else:
            raise ValueError(f"a record is {record[:20]!r}")
    if not branches:
        raise ValueError("it has no branch")
    return Diagram(tuple(points), tuple(branches))
