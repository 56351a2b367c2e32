"""The module of a network, or of a model with delays or distributions. Free of SymPy."""

import re
import textwrap
from typing import Any

import numpy as np

from circumulant.codegen.emit.templates import render
from circumulant.core import limits
from circumulant.core.model.types import Model
from circumulant.core.model.unit import unit_of
from circumulant.core.model.wiring import Wiring


def assembly_source(model: Model, unit_source: str = "", wiring: Wiring | None = None) -> str:
    """With the unit's source and the wiring it stands alone. The runtime hands its own both."""
    unit = unit_of(model)
    context = {
        "ports": [
            (x.kind, x.level, x.origin.name * (x.kind == "whole"), x.lag) for x in unit.ports
        ],
        "offsets": dict(unit.offsets),
        "is_network": model.network is not None,
        "is_seen": unit.is_seen,
        "has_delays": model.has_delays,
        "any_order": tuple(limits.LINEAR_ORDERS),
        "unit_source": re.sub(r"^import numpy as np\n", "", unit_source, flags=re.MULTILINE),
        "data": {name: _literal(x) for name, x in wiring.data().items()} if wiring else {},
    }
    return render("assembly", context)


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!a}: {_literal(x)}" for name, x in value.items()) + "}"
    if not isinstance(value, np.ndarray):
        return ascii(value)
    rows = textwrap.fill(" ".join(map(repr, value.ravel().tolist())), 96, break_on_hyphens=False)
    kind = {"c": ", complex", "i": ", int"}.get(value.dtype.kind, "")
    return f'_numbers("""\n{rows}\n"""{kind})' + f".reshape{value.shape}" * (value.ndim != 1)
