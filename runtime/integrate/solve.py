"""Job -> trajectories, on the back end that the module was emitted for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from circumulant.core.errors import InputError, warn
from circumulant.core.samples import in_chunks
from circumulant.core.types import Array, Watcher
from circumulant.runtime.compile.native import CannotCompile
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.tolerances import TIGHTEST

_CONFIRMING_RTOL = 1e-9
_READ_AT_ONCE = 2**18  # entries of states


def tighter(rtol: float) -> float:
    return max(min(rtol * 1e-3, _CONFIRMING_RTOL), TIGHTEST)


def integrate(job: Job, batch: Batch, watcher: Watcher = lambda done: False) -> None:
    if job.emitted.is_compiled:
        from circumulant.runtime.integrate import compiled

        try:
            return compiled.integrate(job, batch, watcher)
        except CannotCompile as error:
            job.emitted.is_compiled = False
            _announce_fallback(str(error))
    if job.emitted.has_past:
        raise InputError("delays need the compiled back end; --check gives a second opinion")
    from circumulant.runtime.integrate import interpreted

    return interpreted.integrate(job, batch, watcher)


@cache
def _announce_fallback(cause: str) -> None:
    warn(f"{cause}; falling back to the NumPy back end, which is far slower")


def integrate_and_confirm(job: Job, batch: Batch, watcher: Watcher) -> None:
    """Repeat each trajectory that diverges with more accuracy, and keep the second result.

    Near a threshold the chain amplifies the solver's own errors, and a blow-up could be theirs.
    """
    integrate(job, batch, watcher)
    diverged = np.flatnonzero((batch.status == status.DIVERGED) & (batch.stopped_at > job.times[0]))
    if job.emitted.is_compiled and diverged.size and not batch.pending and job.rtol > TIGHTEST:
        batch.restart(diverged)
        integrate(replace(job, rtol=tighter(job.rtol)), batch, watcher)


def legs(job: Job) -> Iterator[tuple[Job, Batch]]:
    """The runs that follow one another, or the only one. Integrate each before taking the next."""
    batch = None
    for carried in [{job.carried[0]: x} for x in job.carried[1]] if job.carried else [{}]:
        leg = replace(job, parameters={**job.parameters, **carried}, carried=None)
        yield leg, (batch := Batch.starting(leg, batch))


def summaries(batch: Batch) -> dict[str, Array]:
    return batch.summary.arrays(batch.status == status.FINISHED) if batch.summary else {}


def last_chains(job: Job, states: Array) -> Array:
    """Each population's unknowns, at the last sample that one trajectory reached."""
    return job.emitted.group_chains(states[max(np.isfinite(states[:, 0]).sum() - 1, 0)])


def failure_times(batch: Batch) -> Array:
    has_failed = (batch.status[:, None] == status.FAILURES).any(axis=1)
    return np.where(has_failed, batch.stopped_at, np.nan)


def observe(job: Job, states: Array, count: int | None = None) -> tuple[Array, dict[str, Array]]:
    """Cumulants (runs, samples, populations, order), and outputs (runs, samples) by name.

    A module for any order can be asked for a `count` of cumulants. A network has the
    populations of every node in turn, and its outputs end with an axis for the nodes.
    """
    by_entry, times = states.transpose(2, 0, 1), job.times[: states.shape[1]]
    parameters = {k: x[:, None] if getattr(x, "ndim", 0) else x for k, x in job.parameters.items()}
    read = job.emitted.module.outputs
    with np.errstate(all="ignore"):
        outputs = in_chunks(
            lambda t, part: read(t, part, parameters), times, by_entry, _READ_AT_ONCE
        )
        if job.emitted.nodes:
            outputs = {name: np.moveaxis(values, 0, -1) for name, values in outputs.items()}
        if job.emitted.layout.kind != "cumulants" or job.emitted.groups > 1:
            cumulants = job.emitted.cumulants(by_entry, count)
            return np.moveaxis(cumulants, (0, 1), (-2, -1)), outputs
    populations, order = len(job.emitted.populations), job.emitted.order
    return states[..., : populations * order].reshape(
        *states.shape[:2], populations, order
    ), outputs


def physical_bounds(j: Array) -> Array:
    """No distribution has |κ1| above 1, or |κ_j| above jπ(2/π)^j."""
    return np.where(j == 1, 1, j * np.pi * (2 / np.pi) ** j)


def unphysical(cumulants: Array, rtol: float) -> Array:
    bounds = physical_bounds(np.arange(1, cumulants.shape[-1] + 1))
    return np.asarray(abs(cumulants) > bounds + 10 * rtol)
