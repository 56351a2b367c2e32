"""Takes a job's trajectories up the ladder. Those on the same rung run side by side."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array, Watcher
from circumulant.runtime.accuracy.climb import Climb
from circumulant.runtime.accuracy.plan import SUMMARY_PREFIX, Plan, Rung, Solution
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.stiffness import implicit_cost

_BATCH_BYTES = 2**27
# What a step costs beyond its entries, in entries.
_COMPILED_OVERHEAD, _INTERPRETED_OVERHEAD = 8, 10_000


class Ladder:
    """The job gives the times, the model's parameters and the longest step."""

    def __init__(self, job: Job, plan: Plan) -> None:
        self.job, self.plan = job, plan
        self.moments = self._initial_moments()
        self.climbs = [Climb(plan, a.max(axis=0), job.interval, job.max_step) for a in self.moments]
        # The trajectory under way, for whoever is interrupted before any has ended.
        self.underway: tuple[Rung, Job, Batch] | None = None

    def rounds(self, watcher: Watcher) -> Iterator[None]:
        """One rung for each trajectory that needs it, again and again, until `watcher` objects."""
        stopped = False

        def watch(done: float) -> bool:
            nonlocal stopped
            ended = sum(climb.rung is None for climb in self.climbs)
            stopped = watcher(done if self.job.count == 1 else ended / self.job.count)
            return stopped

        while groups := self._groups():
            for rung, points in groups:
                legs = []
                for job, batch in solve.legs(self._job(rung, points)):
                    self.underway = rung, job, batch
                    solve.integrate(job, batch, watch)
                    if stopped:
                        return
                    legs.append(list(self.solutions(rung, job, batch)))
                overhead = _COMPILED_OVERHEAD if job.emitted.is_compiled else _INTERPRETED_OVERHEAD
                for point, solution in zip(points, map(_end_to_end, *legs), strict=True):
                    steps = solution.steps + solution.rejected
                    steps += int(solution.implicit * implicit_cost(job.emitted.size))
                    work = steps * (job.emitted.size + overhead)
                    self.climbs[point].take(solution, work)
            yield

    def solutions(self, rung: Rung, job: Job, batch: Batch) -> Iterator[Solution]:
        cumulants, outputs = solve.observe(job, batch.states, self.plan.count)
        top = job.emitted.layout.chains(batch.states)[..., -max(rung.order // 4, 1) :]
        tails = np.nan_to_num(abs(top)).max(axis=(1, 2, 3))
        tails += np.inf if rung.groups else 0  # nothing rules out that too few groups are to blame
        for name, values in solve.summaries(batch).items():
            outputs[SUMMARY_PREFIX + name] = np.broadcast_to(values[:, None], cumulants.shape[:2])
        failures = solve.failure_times(batch)
        for n in range(job.count):
            counts = int(batch.accepted[n]), int(batch.rejected[n]), int(batch.implicit[n])
            own = {name: values[n] for name, values in outputs.items()}
            end = int(batch.status[n]), float(batch.stopped_at[n])
            last = failures[n : n + 1], solve.last_chains(job, batch.states[n])
            yield Solution(rung, cumulants[n], own, *end, *last, *counts, float(tails[n]))

    def _groups(self) -> list[tuple[Rung, list[int]]]:
        by_rung = defaultdict(list)
        for point, climb in enumerate(self.climbs):
            if climb.rung and climb.best and self._bytes(climb.rung) > limits.RESULT_BYTES:
                climb.rung = None
            if climb.rung:
                by_rung[climb.rung].append(point)
        groups = []
        for rung, points in by_rung.items():
            size = max(_BATCH_BYTES // self._bytes(rung), 1)
            groups += [(rung, points[n : n + size]) for n in range(0, len(points), size)]
        return groups

    def _bytes(self, rung: Rung) -> int:
        return 16 * len(self.job.times) * self.job.legs * self._module(rung).size

    def _module(self, rung: Rung) -> Emitted:
        return self.plan.methods[rung.method].module.at_order(rung.order, rung.groups)

    def _job(self, rung: Rung, points: list[int]) -> Job:
        emitted = self._module(rung)
        own = {k: v[points] if np.ndim(v) else v for k, v in self.job.parameters.items()}
        # A rung that would crawl on far past the budget ends as one whose step collapsed.
        most_steps = 4 * max(self.climbs[point].budget for point in points) / emitted.size
        return replace(
            self.job, emitted=emitted, parameters={**emitted.module.PARAMETERS, **own},
            rtol=rung.rtol, max_step=rung.max_step, count=len(points),
            side_by_side=self.job.side_by_side and len(points) > 1,
            most_steps=min(most_steps, limits.STEPS),
        )  # fmt: skip

    def _initial_moments(self) -> Array:
        """Their moduli, as (trajectories, populations, order)."""
        probe = self.plan.probe
        if probe is None:
            return np.zeros((self.job.count, 1, 0))
        _, first = next(
            solve.legs(replace(self.job, emitted=probe, times=self.job.times[:2], discard=None))
        )
        return np.asarray(np.nan_to_num(abs(probe.layout.chains(first.states[:, 0])), nan=np.inf))


def _end_to_end(*legs: Solution) -> Solution:
    if len(legs) == 1:
        return legs[0]
    return replace(
        next((leg for leg in legs if leg.status != status.FINISHED), legs[-1]),
        cumulants=np.concatenate([leg.cumulants for leg in legs]),
        outputs={k: np.concatenate([leg.outputs[k] for leg in legs]) for k in legs[0].outputs},
        failed_at=np.concatenate([leg.failed_at for leg in legs]),
        steps=sum(leg.steps for leg in legs),
        rejected=sum(leg.rejected for leg in legs),
        implicit=sum(leg.implicit for leg in legs),
        tail=max(leg.tail for leg in legs),
    )
