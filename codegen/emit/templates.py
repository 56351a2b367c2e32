"""Fills the templates. Free of SymPy, since a module's tables are added after the cache."""

from collections.abc import Mapping
from typing import Any

import jinja2
import numpy as np

from circumulant.core import orders
from circumulant.core.recording import Recording


def render(template: str, context: Mapping[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("circumulant.templates", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["literal"] = ascii
    environment.filters["sized"] = orders.spelled
    environment.filters["body"] = lambda lines: "\n".join(f"    {line}".rstrip() for line in lines)
    return environment.get_template(f"{template}{'' if '.' in template else '.py'}.jinja").render(
        context
    )


def with_inputs(source: str, inputs: Mapping[str, Recording]) -> str:
    """A module that stands alone. The runtime hands its own the arrays instead."""
    tables = [(name, each.interpolation, _rows(each)) for name, each in inputs.items()]
    return source + render("inputs", {"inputs": tables}) if tables else source


def _rows(recording: Recording) -> str:
    columns = [recording.times, recording.values]
    if recording.interpolation == "cubic":
        start, _, *c = recording.pieces[-2]
        h = recording.times[-1] - start
        columns.append(np.append(recording.pieces[1:-1, 2], c[0] + h * (2 * c[1] + 3 * h * c[2])))
    return "\n".join(" ".join(map(repr, row)) for row in np.transpose(columns).tolist())
