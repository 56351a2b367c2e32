"""Results that keep only some of their outputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from circumulant.core.errors import InputError, unknown
from circumulant.core.model.types import Model
from circumulant.runtime.results.values import Run, Sweep

Show = str | Sequence[str] | None

_Result = TypeVar("_Result", bound=Run | Sweep)


def require_recordable(record: Show, model: Model) -> None:
    known = [*model.variable_names, *model.outputs, *(f"R_{x}" for x in model.population_names)]
    for name in _names(record):
        if name not in known:
            raise InputError(unknown("variable or output", name, known))


def recorded(result: _Result, record: Show) -> _Result:
    """Of the cumulants, only the order parameters stay."""
    if not record:
        return result
    kept = {name: x for name, x in result.variables.items() if name in _names(record)}
    metadata = {**result.metadata, "recorded": _names(record)}
    return replace(
        result, cumulants=result.cumulants[..., :1].copy(), variables=kept, metadata=metadata
    )  # type: ignore[return-value]


def _names(record: Show) -> list[str]:
    return [record] if isinstance(record, str) else list(record or ())
