"""The kernel of an assembly, for any unit and any number of nodes. Compiled code."""

from typing import Any

from circumulant.runtime.assembly import past
from circumulant.runtime.assembly.memory import LANES, Assembly, Port
from circumulant.runtime.compile.emitted import KEEP, PROPOSE
from circumulant.runtime.compile.intrinsics import as_record, call_kernel, doubles, in_lanes

_ENTRY = 2 * LANES  # doubles of one complex number in lanes


def rates(t: Any, state: Any, reals: Any, memory: Any, work: Any, rate: Any, task: Any) -> None:
    """The `Assembly` stands where a kernel has its constants. A `task` below 0 is for the past."""
    own = as_record(memory, Assembly, LANES)
    if task == KEEP:
        past.keep(own.past[0])
        return
    work[0] = t
    now = own.time[0] = doubles(work)[0]
    _spread(own, doubles(state), doubles(reals))
    work[0] = _fill_ports(own, now, doubles(state), task == PROPOSE)
    if task != PROPOSE:
        _run(own, own.kernel)
        _gather(own, doubles(state), doubles(rate))


def _spread(own: Assembly, state: Any, pieces: Any) -> None:
    for block in range(own.blocks):
        units, places = (
            doubles(own.states[block * own.size :]),
            own.places[block * own.unknowns * LANES :],
        )
        for i in range(own.unknowns):
            for lane in range(LANES):
                place = 2 * places[i * LANES + lane]
                units[i * _ENTRY + lane], units[i * _ENTRY + LANES + lane] = (
                    state[place],
                    state[place + 1],
                )
        for k in range(own.input_count):
            own.reals[block * own.real_count + k] = pieces[k]


def _gather(own: Assembly, state: Any, rate: Any) -> None:
    """Groups that share an unknown, and lanes to spare, write the same rate again."""
    for block in range(own.blocks):
        units, first = doubles(own.rates[block * own.size :]), block * own.unknowns * LANES
        for i in range(own.unknowns):
            for lane in range(LANES):
                place, factor = (
                    2 * own.places[first + i * LANES + lane],
                    own.remainder[first + i * LANES + lane],
                )
                rate[place] = units[i * _ENTRY + lane] + factor * state[place]
                rate[place + 1] = units[i * _ENTRY + LANES + lane] + factor * state[place + 1]


def _run(own: Assembly, kernel: Any) -> None:
    for block in range(own.blocks):
        reals, complexes = (
            own.reals[block * own.real_count :],
            own.complexes[block * own.complex_count :],
        )
        first = block * own.size
        call_kernel(
            kernel,
            own.time,
            own.states[first:],
            reals,
            complexes,
            own.work,
            own.rates[first:],
            own.order,
        )


def _fill_ports(own: Assembly, t: float, state: Any, is_end: bool) -> float:
    """At the end of a step it also proposes the next piece of the past, and returns its error."""
    history, has_sent, error = own.past[0], False, 0.0
    is_read = abs(t - history.read_at) <= 4e-16 * abs(t)
    history.read_at = t
    if is_end:
        past.open_piece(history, t)
    for n in range(own.port_count):
        port = own.ports[n]
        has_sent = has_sent and not port.opens_level
        if port.is_prompt or is_end:
            if not has_sent:
                _run(own, own.send)
            has_sent = True
            _collect(own, port)
        if port.parts and not is_read:
            past.read(history, port, own.nodes, t)
        _add_up(own, port)
        _deliver(own, port)
        if is_end and port.parts:
            error += past.propose(history, port, own.nodes, doubles(own.sent))
        for k in range(2 * own.nodes if is_end and port.recorded >= 0 else 0):
            state[2 * port.recorded + k] = own.sums[k]
    return error


def _lane(own: Assembly, port: Port, unit: int) -> int:
    return (unit // LANES * own.size + port.position) * _ENTRY + unit % LANES


def _collect(own: Assembly, port: Port) -> None:
    units = doubles(own.rates)
    for node in range(own.nodes):
        total = 0j
        for group in range(own.groups if port.is_whole else 1):
            place = _lane(own, port, node * own.groups + group)
            total += port.shares[group] * complex(units[place], units[place + LANES])
        own.sent[node] = total


def _add_up(own: Assembly, port: Port) -> None:
    sent, sums, nodes = own.sent, own.sums, own.nodes
    if port.is_dense:
        matrix, found = in_lanes(port.weights, LANES), doubles(own.time[1:])
        for block in range((nodes + LANES - 1) // LANES):
            total = 0 * own.time[0] + 0j
            for column in range(nodes):
                total = total + matrix[block * nodes + column] * sent[column]
            own.time[1], own.time[2] = total.real, total.imag
            for lane in range(LANES):
                sums[2 * (block * LANES + lane)] = found[lane]
                sums[2 * (block * LANES + lane) + 1] = found[LANES + lane]
    else:
        for node in range(nodes):
            plain = 0j
            for link in range(port.starts[node], port.starts[node + 1]):
                plain += port.weights[link] * sent[port.senders[link]]
            sums[2 * node], sums[2 * node + 1] = plain.real, plain.imag
    for k in range(2 * nodes if port.parts else 0):
        sums[k] += port.late_sums[k]


def _deliver(own: Assembly, port: Port) -> None:
    units = doubles(own.states)
    for node in range(own.nodes):
        stop = own.blocks * LANES if node == own.nodes - 1 else (node + 1) * own.groups
        for unit in range(node * own.groups, stop):
            place = _lane(own, port, unit)
            units[place], units[place + LANES] = own.sums[2 * node], own.sums[2 * node + 1]
