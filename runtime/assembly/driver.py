"""The memory of the compiled assembly, as Python fills it. Each time loop has its own."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array, Parameters
from circumulant.runtime.assembly.memory import LANES, POINTS, Assembly, Past, Port
from circumulant.runtime.assembly.team import Helpers
from circumulant.runtime.assembly.units import Units
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.records import Filled, aligned, allocate
from circumulant.runtime.start import Start

_DENSE = 0.25  # the share of all pairs from which a full matrix is quicker
_FEWEST_PIECES = 64
_PIECE = 5  # numbers that describe an input


class Driver:
    def __init__(self, system: Units, unit: Emitted, kernel: int) -> None:
        """`unit` is the compiled one, and `kernel` the address of the assembly's."""
        self._system, self._unit, self._kernel = system, unit, kernel
        nodes, groups = system.places.shape[1:]
        self._blocks = math.ceil(nodes * groups / LANES)
        self._past, self._kept = allocate(Past), []  # type: ignore[var-annotated]
        self._longest = 0.0
        self._helpers = Helpers(unit, nodes, groups, system.link_count, system.has_past)
        self._record = Filled(
            Assembly, kernel=native.kernel_address(unit, LANES), order=unit.order,
            send=native.kernel_address(unit.sender(), LANES), nodes=nodes, groups=groups,
            blocks=self._blocks, size=unit.size, unknowns=len(system.places),
            places=self._in_blocks(system.places).astype(np.int64),
            states=aligned(self._blocks, unit.size, 2, LANES),
            sending=aligned(self._blocks, unit.size, 2, LANES), time=aligned(LANES),
            input_count=_PIECE * len(unit.inputs), team=self._helpers.record.address,
            port_count=len(system.ports), sums=np.zeros(2 * (nodes + LANES)), past=self._past,
        )  # fmt: skip
        self.address = self._record.address

    def at_work(self) -> AbstractContextManager[None]:
        return self._helpers.at_work(self._kernel, self.address)

    def start(
        self, parameters: Parameters, t: float, state: Array, rtol: float, start: Start | None
    ) -> None:
        system, unit = self._system, self._unit
        own = system.unit_parameters(parameters)
        with np.errstate(all="ignore"):
            reals, complexes = map(self._in_blocks, unit.constants(own))
            diagonal = self._in_blocks(unit.diagonal(own)[: len(system.places)])
        self._record.update(
            reals=reals, real_count=reals.shape[1], complex_count=complexes.shape[1],
            complexes=np.stack([complexes.real, complexes.imag], axis=2),
            remainder=diagonal - diagonal.min(axis=(0, 2), keepdims=True),
        )  # fmt: skip
        self._kept, ports = [], allocate(Port, len(system.ports))
        channels: list[Array] = []
        sent = system.at_rest(t, state, parameters)[1]
        delays = [np.zeros(0)]
        for n, port in enumerate(system.ports):
            rows, columns, weights, lags = system.links(n, parameters)
            late, parts = lags > 0, (2 - port.is_real) * bool(port.lag)
            fields = self._prompt(n, rows[~late], columns[~late], weights[~late]) | {
                "parts": parts, "channel": len(channels), "late_starts": self._starts(rows[late]),
                "late_channels": len(channels) + parts * columns[late], "lags": lags[late],
                "late_weights": weights[late], "cursors": np.ones(late.sum(), np.int64),
                "late_sums": np.zeros(2 * len(sent[n])), "recorded": system.recorded.get(n, -1),
            }  # fmt: skip
            self._kept.append(fields)
            for name, x in fields.items():
                ports[name][n] = x.ctypes.data if isinstance(x, np.ndarray) else x
            saved = (
                start.past[port.name] if parts and start and start.past else sent[n][None, :, None]
            )
            padded = np.pad(saved, [(0, 0), (0, 0), (0, POINTS - saved.shape[2])]).swapaxes(0, 1)
            channels += [part for node in padded for part in (node.real, node.imag)[:parts]]
            delays.append(lags[late])
        self._record.update(ports=ports)
        ends = t + (np.zeros(1) if start is None or start.past_ends is None else start.past_ends)
        self._begin_past(ends, channels, np.concatenate(delays), rtol)

    def room(self, t: float) -> float:
        """For how many more steps the past has room. It forgets what no delay reaches."""
        if not self._past["channels"]:
            return math.inf
        newest, capacity = int(self._past["newest"]), len(self._ends)
        held = np.arange(max(newest + 2 - capacity, 0), newest + 1)
        needed = held[
            max(np.searchsorted(self._ends[held % capacity], t - self._longest) - POINTS - 1, 0) :
        ]
        if 2 * len(needed) > capacity:
            self._store(needed, self._ends[needed % capacity], self._pieces[:, needed % capacity])
        return len(self._ends) - len(needed) - 2

    def _begin_past(self, ends: Array, channels: list[Array], lags: Array, rtol: float) -> None:
        self._longest, self._basis = lags.max(initial=0), np.zeros((POINTS, POINTS))
        fields = {
            "channels": len(channels), "newest": len(ends), "first": len(ends), "tolerance": rtol,
            "basis": self._basis.ctypes.data, "read_at": math.nan,
            "shortest": lags.min(initial=math.inf),
        }  # fmt: skip
        for name, value in fields.items():
            self._past[name] = value
        pieces = np.reshape(channels, (len(channels), len(ends), POINTS))
        # Piece 0 only bounds the search.
        self._store(
            np.arange(len(ends) + 1),
            np.append(-np.inf, ends),
            np.pad(pieces, [(0, 0), (1, 0), (0, 0)]),
        )

    def _store(self, numbers: Array, ends: Array, pieces: Array) -> None:
        capacity = max(2 ** math.ceil(math.log2(2 * len(numbers) + 1)), _FEWEST_PIECES)
        advice = "; shorten the longest delay, or ask for less accuracy"
        limits.at_most(
            "the size of the past in bytes",
            8 * POINTS * len(pieces) * capacity,
            limits.RESULT_BYTES,
            advice,
        )
        self._ends = np.full(capacity, -np.inf)
        self._pieces = np.zeros((len(pieces), capacity, POINTS))
        self._ends[numbers % capacity], self._pieces[:, numbers % capacity] = ends, pieces
        self._past["mask"] = capacity - 1
        self._past["ends"], self._past["pieces"] = self._ends.ctypes.data, self._pieces.ctypes.data

    def _prompt(self, number: int, rows: Array, columns: Array, weights: Array) -> dict[str, Any]:
        system, nodes = self._system, self._system.places.shape[1]
        port, is_dense = system.ports[number], len(rows) > max(_DENSE * nodes**2, 4 * nodes)
        if is_dense:
            matrix = np.zeros((math.ceil(nodes / LANES), nodes, LANES))
            matrix[rows // LANES, columns, rows % LANES] = weights
        return {
            "position": len(system.places) + number, "is_whole": port.kind == "whole",
            "opens_level": port.level != system.ports[number - 1].level,
            "shares": np.array(system.shares(port), complex), "is_prompt": len(rows) > 0,
            "is_dense": is_dense, "starts": self._starts(rows), "senders": columns.astype(np.int64),
            "weights": matrix if is_dense else weights, "sent": np.zeros(nodes, complex),
        }  # fmt: skip

    def _starts(self, rows: Array) -> Array:
        return np.searchsorted(rows, np.arange(self._system.places.shape[1] + 1)).astype(np.int64)

    def _in_blocks(self, values: Array) -> Array:
        """(entries, nodes, groups), or one for all, as (blocks, entries, lanes)."""
        shape = self._system.places.shape[1:]
        values = np.broadcast_to(
            values if values.ndim > 1 else values[:, None, None], (len(values), *shape)
        )
        units = np.minimum(np.arange(self._blocks * LANES), math.prod(shape) - 1).reshape(-1, LANES)
        return np.ascontiguousarray(
            values.reshape(len(values), math.prod(shape))[:, units].swapaxes(0, 1)
        )
