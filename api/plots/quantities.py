"""The quantities of a result that a table or a plot shows. Free of Matplotlib."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.core.errors import InputError, unknown
from circumulant.core.types import Array
from circumulant.runtime.results.content import SUMMARIES, summary_names
from circumulant.runtime.results.values import Run, Sweep

if TYPE_CHECKING:
    from circumulant.analyses.branches import Branch

Show = str | Sequence[str] | None


@dataclass(frozen=True)
class Quantity:
    """Real `values`: along a run or a branch, or at the end of each run of a sweep.

    `summaries` has the mean, min and max of a sweep, where there are any.
    """

    label: str
    values: Array
    summaries: Mapping[str, Array]
    is_modulus: bool  # of an order parameter


def require_known(show: Show, populations: Iterable[str], names: Iterable[str]) -> list[str]:
    """The names that `show` picks. A summary stands for its quantity, and so does |Z_a|."""
    known = [*names, *(f"R_{name}" for name in populations)]
    spellings = {key: name for name in known for key in summary_names(name)}
    spellings |= {f"|Z_{name[2:]}|": name for name in known if name.startswith("R_")}
    spellings |= {name: name for name in known}
    wanted = [show] if isinstance(show, str) else list(show or ())
    # Where each node has a name of its own, such as r[2], the plain one stands for all.
    wanted = [
        x for name in wanted for x in [k for k in known if k.startswith(f"{name}[")] or [name]
    ]
    for name in wanted:
        if name not in spellings:
            raise InputError(unknown("variable or output", name, known))
    return list(dict.fromkeys(spellings[name] for name in wanted))


def quantities(result: Run | Sweep | Branch, show: Show = None) -> dict[str, Quantity]:
    """Those that `show` picks, or else each |Z|, and each variable and output once."""
    if not isinstance(result, Run | Sweep):
        z = np.array([state.cumulants[:, 0] for state in result.states])
        names = result.states[0].variables
        named = {name: np.array([s.variables[name] for s in result.states]) for name in names}
    elif isinstance(result, Sweep):
        last: Any = (*[slice(None)] * len(result.varied), -1)
        z, named = result.cumulants[last][..., 0], {k: x[last] for k, x in result.variables.items()}
    else:
        z, named = result.cumulants[..., 0], dict(result.variables)
    summaries = result.summaries if isinstance(result, Sweep) else {}

    def summarized(name: str) -> dict[str, Array]:
        pairs = zip(SUMMARIES, summary_names(name), strict=True)
        return {kind: summaries[key] for kind, key in pairs if key in summaries}

    found = {
        f"R_{name}": Quantity(f"|Z_{name}|", abs(z[..., n]), summarized(f"R_{name}"), True)
        for n, name in enumerate(result.populations)
    }
    for name, values in named.items():
        label, values = (f"|{name}|", abs(values)) if np.iscomplexobj(values) else (name, values)
        found[name] = Quantity(label, values, summarized(name), False)
    if isinstance(result, Sweep) and result.nodes:
        found = {name: _over_nodes(quantity) for name, quantity in found.items()}
    if picked := require_known(show, result.populations, named):
        return {name: found[name] for name in picked}
    for letter in "rv":  # the neurons' second names
        twin = f"{letter}_{result.populations[0]}"
        if {letter, twin} <= named.keys() and np.array_equal(named[letter], named[twin], True):
            del found[twin]
    return found


def _over_nodes(quantity: Quantity) -> Quantity:
    ways = dict(zip(SUMMARIES, (np.mean, np.min, np.max), strict=True))
    summaries = {kind: ways[kind](x, axis=-1) for kind, x in quantity.summaries.items()}  # type: ignore[operator]
    return Quantity(
        f"{quantity.label} over nodes", quantity.values.mean(-1), summaries, quantity.is_modulus
    )


def panels_of(shown: Mapping[str, Quantity]) -> list[list[Quantity]]:
    """The order parameters share a panel, and each other quantity has its own."""
    moduli = [quantity for quantity in shown.values() if quantity.is_modulus]
    return [moduli] * bool(moduli) + [[q] for q in shown.values() if not q.is_modulus]
