"""Checks of the numbers that users pass, before any work is done."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown
from circumulant.core.model.checks import check_values
from circumulant.core.model.document import real_constant
from circumulant.core.model.types import Model
from circumulant.core.text import normal_name
from circumulant.core.types import Array
from circumulant.runtime.integrate.tolerances import LOOSEST, TIGHTEST

_DEFAULT_INTERVALS = 1000
_TIME_RANGE = (1e-100, 1e100)


def number(value: Any, what: str) -> float:
    if isinstance(value, str):
        return real_constant(value, what)
    try:
        result = math.nan if np.iscomplexobj(value) or np.ndim(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be one finite real number, not {shorten(repr(value))}")
    return result


def positive(value: Any, what: str) -> float:
    result = number(value, what)
    if not _TIME_RANGE[0] <= result <= _TIME_RANGE[1]:
        extent = "" if result <= 0 else f", within the limits {_TIME_RANGE}"
        raise InputError(f"{what} must be positive{extent}, not {result:g}")
    return result


def worker_count(value: Any) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= limits.WORKERS:
        raise InputError(f"workers must be from 1 to the limit of {limits.WORKERS}, not {value!r}")
    return int(value)


def relative_tolerance(value: Any) -> float:
    rtol = number(value, "rtol")
    if not TIGHTEST <= rtol <= LOOSEST:
        raise InputError(f"rtol must lie between {TIGHTEST:g} and {LOOSEST:g}, not {rtol:g}")
    return rtol


def accuracy(value: Any) -> float:
    asked, (finest, coarsest) = number(value, "the accuracy"), limits.ACCURACIES
    if not finest <= asked <= coarsest:
        raise InputError(
            f"the accuracy must lie between {finest:g} and {coarsest:g}, not {asked:g}"
        )
    return asked


def longest_step(value: Any, t_end: float) -> float:
    if value is None:
        return math.inf
    step = positive(value, "max_step")
    limits.at_most("the number of steps", t_end / step, limits.STEPS, "; raise --max-step")
    return step


def parameter_values(
    model: Model, defaults: Mapping[str, float], strengths: Mapping[str, str],
    given: Mapping[str, Any] | None, axes: Mapping[str, Array],
) -> dict[str, Any]:  # fmt: skip
    """Every parameter's value, checked. Those in `axes` broadcast to their grid."""
    for name in (model.network.parameters if model.network else {}).keys() & {*(given or ())}:
        raise InputError(
            f"{name} has a value for each node; to change them all, multiply it by another "
            "parameter"
        )
    chosen = overrides(given, defaults)
    for name in chosen.keys() & axes.keys():
        raise InputError(f"{name} is both set and varied")
    values = {**defaults, **chosen, **dict(zip(axes, np.ix_(*axes.values()), strict=True))}
    check_parameters(model, strengths, values)
    return values


def grid_axes(varied: Any, known: Collection[str]) -> dict[str, Array]:
    if not isinstance(varied, Mapping) or not varied:
        raise InputError("a sweep needs a mapping from parameter names to lists of values")
    axes = {parameter_name(name, known): axis(values, name) for name, values in varied.items()}
    limits.at_most(
        "the number of sweep points", math.prod(map(len, axes.values())), limits.SWEEP_POINTS
    )
    return axes


def sample_times(t_end: Any, sample: Any) -> Array:
    """0, sample, ..., t_end. If `sample` does not divide `t_end`, the last interval is shorter."""
    end = positive(t_end, "t_end")
    step = end / _DEFAULT_INTERVALS if sample is None else min(positive(sample, "sample"), end)
    limits.at_most("the number of samples", end / step, limits.SAMPLES, "; raise --sample")
    intervals = round(end / step)
    if abs(intervals * step - end) <= 1e-9 * step + 1e-15 * end:
        return np.linspace(0, end, intervals + 1)
    return np.append(np.arange(math.ceil(end / step)) * step, end)


def require_room(points: int, samples: int, size: int) -> None:
    limits.at_most(
        "the size of the result in bytes",
        16 * points * samples * size,
        limits.RESULT_BYTES,
        "; raise --sample (at the value of --t-end, only the first and last states are kept)",
    )


def parameter_name(name: Any, known: Collection[str]) -> str:
    name = normal_name(str(name))
    if name in known:
        return str(name)
    from circumulant.codegen.methods.registry import STABILIZERS

    for owner, stabilizer in STABILIZERS.items():
        if name in stabilizer.parameters:
            raise InputError(
                f"{name} is a parameter of the stabilizer {owner!r}, which is not in use"
            )
    raise InputError(unknown("parameter", name, known))


def overrides(given: Mapping[str, Any] | None, known: Collection[str]) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"parameters must map names to values, not be a {type(given).__name__}")
    return {
        parameter_name(name, known): number(value, f"parameter {name}")
        for name, value in (given or {}).items()
    }


def axis(values: Any, name: str) -> Array:
    try:
        array = np.array(values, complex)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != 1 or not array.size or not np.isfinite(array).all() or array.imag.any():
        raise InputError(f"the values of {name} must be a non-empty list of finite real numbers")
    return array.real.copy()


def check_parameters(model: Model, strengths: Mapping[str, str], values: Mapping[str, Any]) -> None:
    """`values` holds every parameter, as a number or an array."""
    for name in strengths.values():
        if np.min(values[name]) < 0:
            raise InputError(f"{name} must not be negative, and is {np.min(values[name]):g}")
    check_values(model, values)
