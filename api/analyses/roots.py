"""The first root of a chain, reached from a low order: a truncation has roots of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError, InputError, warn
from circumulant.core.model.structure import vanishes
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Model
from circumulant.core.model.unit import plain
from circumulant.core.quadrature import DEFAULT_GROUPS
from circumulant.core.types import Array
from circumulant.runtime.accuracy.estimate import ORDERS
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.steady import gauge
from circumulant.runtime.steady.newton import Newton, Root
from circumulant.solving import arguments
from circumulant.solving.choice import Candidate
from circumulant.solving.sources import load_module
from circumulant.solving.undefined import undefined_part

NEUTRAL = 1e-9

_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)
# Cumulants need no stabilizer up to order 2. Plain moments need many more to mean anything.
_SETTLING_ORDERS = {"conformal": 24, "moments": 64}
_LOWEST_MOMENTS = 8
_SETTLING_RTOL = 1e-8
_SETTLED = 0.05  # of the leading eigenvalue's modulus
_CHECKED_CUMULANTS = 8


def first_root(recipe: Recipe, values: Mapping[str, float], settle: float | None) -> Root:
    """With a warning if its growth rate still changes with the order."""
    orders = orders_up_to(recipe.order)
    roots: dict[int, Root] = {}
    for order, root in climb(recipe, values, settle, orders):
        if root is not None and is_physical(root):
            roots[order] = root
        elif order == recipe.order or not (order == 1 or roots or recipe.takes_any_order):
            trouble = "does not converge" if root is None else "finds only an unphysical root"
            advice = "--settle, or another initial state"
            if recipe.takes_any_order:
                advice = f"a higher --order, {advice}"
            elif roots:
                advice = "a lower --order"
            raise ConvergenceError(f"Newton's method {trouble} at order {order}; try {advice}")
    if not recipe.takes_any_order:
        _warn_unless_settled(roots)
    return roots[recipe.order]


def orders_up_to(highest: int) -> list[int]:
    return [order for order in _ORDERS if order < highest] + [highest]


def climb(
    recipe: Recipe, values: Mapping[str, float], settle: float | None, orders: Sequence[int]
) -> Iterator[tuple[int, Root | None]]:
    """What Newton's method finds at each order, from the last physical root below it."""
    advice = " for a steady state, which needs the whole Jacobian"
    limits.at_most("the order", recipe.order, limits.DENSE_ORDER, advice)
    require_autonomous(recipe.model, values)
    if recipe.model.is_assembled:
        limits.at_most(
            "the number of real unknowns", real_size(recipe), limits.DIAGRAM_SIZE, advice
        )
    start, below = _start(recipe, values, settle)
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(below.module.rhs(0.0, start, values)).all()
    if not is_finite and (culprit := undefined_part(recipe.model, below, 0, start, values)):
        raise ConvergenceError(f"Newton's method cannot begin, since {culprit}")
    lowest = min(_LOWEST_MOMENTS, recipe.order) if recipe.closure == "moments" else 1
    if settle is not None and recipe.takes_any_order:
        lowest = min(below.order, *orders[-3:])  # lower ones might lose what has settled
    for order in (order for order in orders if order >= lowest):
        emitted = module(recipe, order)
        if not recipe.takes_any_order:  # order 1 drops the start's second cumulant for good
            start, below = gauge.resized(start, below.layout, emitted.layout), emitted
        root = Newton(emitted, values).solve(gauge.resized(start, below.layout, emitted.layout))
        if root is not None and is_physical(root):
            root = gauge.regauged(root)
            start, below = root.state, emitted
        yield order, root


def rungs(
    candidate: Candidate, values: Mapping[str, float], settle: float | None, top: float
) -> Iterator[tuple[Recipe, Root | None]]:
    """A physical root, or None, for each of its methods up to that many real unknowns."""
    recipes = [
        x
        for n, x in enumerate(candidate.recipes())
        if x.order <= limits.DENSE_ORDER
        and (real_size(x) <= top or (n < 3 and not x.model.is_assembled))
    ]
    for highest, orders, waiting in climbs(recipes):
        own = {**module(highest, 1).module.PARAMETERS, **values}
        for order, root in climb(highest, own, settle, orders):
            while waiting and waiting[0] <= order:
                is_found = root is not None and waiting[0] == order and is_physical(root)
                yield replace(highest, order=waiting.pop(0)), root if is_found else None


def climbs(recipes: Sequence[Recipe]) -> Iterator[tuple[Recipe, list[int], list[int]]]:
    """The highest recipe, the orders on the way, and those wanted. Other groups need another."""
    for _, same in groupby(recipes, lambda recipe: recipe.quadrature):
        wanted = {recipe.order: recipe for recipe in same}
        leading_up = [order for order in (1, 2, 4, *ORDERS) if order < min(wanted)]
        yield wanted[max(wanted)], [*leading_up, *wanted], list(wanted)


def module(recipe: Recipe, order: int, backend: str = "numpy") -> Emitted:
    closure = "zero" if recipe.closure == "gaussian" and order == 1 else recipe.closure
    at_rest = recipe.closure == "conformal"
    recipe = replace(recipe, order=order, closure=closure, at_rest=at_rest)
    return load_module(recipe, backend)


def is_physical(root: Root) -> bool:
    emitted = root.newton.emitted
    count = min(emitted.order, _CHECKED_CUMULANTS) if emitted.takes_any_order else None
    return not solve.unphysical(emitted.cumulants(root.state, count), NEUTRAL).any()


def _start(
    recipe: Recipe, values: Mapping[str, float], settle: float | None
) -> tuple[Array, Emitted]:
    order = min(recipe.order, _SETTLING_ORDERS.get(recipe.closure, 2))
    emitted = module(recipe, order)
    if settle is not None:
        moving = load_module(replace(recipe, order=order), "numba")
        state = _settled(moving, values, settle)
        return gauge.brought_to_rest(state, moving.layout) if moving.layout.lead else state, emitted
    if not recipe.takes_any_order:
        return emitted.module.initial_state(values), emitted
    # From the Ott-Antonsen root, so that every closure finds the same state.
    first = module(Recipe(recipe.model, quadrature=recipe.quadrature), 1)
    known = {name: values[name] for name in first.module.PARAMETERS}
    state = first.module.initial_state(known)
    if (root := Newton(first, known).solve(state)) and is_physical(root):
        state = root.state
    return gauge.seeded(emitted.layout, *np.split(state, [len(first.layout.populations)])), emitted


def _settled(emitted: Emitted, values: Mapping[str, float], duration: float) -> Array:
    times = np.linspace(0, arguments.positive(duration, "settle"), 2)
    job = Job(emitted, times, values, _SETTLING_RTOL)
    batch = Batch.starting(job)
    solve.integrate(job, batch)
    if batch.status[0] != status.FINISHED:
        raise ConvergenceError(f"the settling run failed at t = {batch.stopped_at[0]:.5g}")
    return np.asarray(batch.states[0, -1])


def real_size(recipe: Recipe) -> int:
    model, groups = recipe.model, recipe.quadrature or DEFAULT_GROUPS
    chains = sum(groups if population.spread else 1 for population in model.populations)
    return max(len(model.nodes), 1) * (2 * recipe.order * chains + len(model.variables))


def require_no_delays(model: Model) -> None:
    if model.has_delays:
        raise InputError(
            "a model with delays has no finite Jacobian; `simulate` and `sweep --discard` take it"
        )


def require_autonomous(model: Model, values: Mapping[str, float]) -> None:
    require_no_delays(model)
    model, values = plain(model, values)
    cleared: set[Node] = set()
    pending = list(model.dynamics())
    while pending:
        node = pending.pop()
        if node.kind == "time":
            raise node.span.error(
                "a model that depends on time has no steady state; "
                "`sweep --discard` and `lyapunov` take one"
            )
        if "time" in node.kinds and node not in cleared and not np.all(vanishes(node, values)):
            cleared.add(node)
            pending += node.args


def _warn_unless_settled(roots: Mapping[int, Root]) -> None:
    *lower, top = roots
    leading = roots[top].leading
    compared = {*lower[-1:], *[order for order in lower if 2 * order <= top][-1:]}
    for order in compared:
        other = roots[order].leading
        if abs(leading.real - other.real) > _SETTLED * min(abs(leading), abs(other)) + NEUTRAL:
            rates = ", ".join(f"{root.leading.real:.3g} at order {n}" for n, root in roots.items())
            warn(f"the growth rate does not settle with the order: {rates}")
            return
