"""The kernel of an assembly, for any unit and any number of nodes. Compiled code.

Each thread of the team runs it for its own nodes, and they meet wherever they read one another's.
"""

from typing import Any

from circumulant.runtime.assembly import past
from circumulant.runtime.assembly.memory import APART, LANES, Assembly, Member, Port, Team
from circumulant.runtime.compile.emitted import HELP, KEEP, PROPOSE
from circumulant.runtime.compile.intrinsics import (
    announce,
    announced,
    as_record,
    call_kernel,
    call_plain,
    doubles,
    in_lanes,
)

_ENTRY = 2 * LANES  # doubles of one complex number in lanes
_PATIENCE = 2000  # looks at a counter, before a waiting thread offers its core


def rates(t: Any, state: Any, reals: Any, memory: Any, work: Any, rate: Any, task: Any) -> None:
    """The `Assembly` stands where a kernel has its constants. A helper stays until dismissed."""
    own = as_record(memory, Assembly, LANES)
    team, number = own.team[0], HELP + 1 - task if task <= HELP else 0
    if task == KEEP:
        past.keep(own.past[0])
        return
    if number == 0:
        work[0] = t
        _set_task(own, doubles(work)[0], task == PROPOSE)
        team.state, team.rate, team.pieces = doubles(state), doubles(rate), doubles(reals)
    while _meet(team, number):
        member = team.members[number]
        _spread(own, member, team.state, team.pieces)
        error = _fill_ports(own, number)
        if not team.is_end:
            _gather_rates(own, member, team.state, team.rate)
        _meet(team, number)
        if number == 0:
            work[0] = error
            return


def _set_task(own: Assembly, t: float, is_end: bool) -> None:
    team, history = own.team[0], own.past[0]
    team.is_end, team.is_read = is_end, abs(t - history.read_at) <= 4e-16 * abs(t)
    own.time[0] = history.read_at = t
    if is_end:
        past.open_piece(history, t)


def _meet(team: Team, number: int) -> bool:
    """Waits until all have come as far. False if the team is dismissed instead."""
    meetings = team.meetings
    goal, other, looks = meetings[number * APART] + 1, 0, 0
    announce(meetings[number * APART :], goal)
    while other < team.count and not announced(team.is_dismissed):
        other += announced(meetings[other * APART :]) >= goal
        looks += 1
        if looks > _PATIENCE:
            call_plain(team.give_way)
    return other == team.count


def _spread(own: Assembly, member: Member, state: Any, pieces: Any) -> None:
    unknowns = own.unknowns
    for block in range(member.first_block, member.stop_block):
        units = doubles(own.states[block * own.size :])
        places = own.places[block * unknowns * LANES :]
        for i in range(unknowns):
            for lane in range(LANES):
                place = 2 * places[i * LANES + lane]
                units[i * _ENTRY + lane] = state[place]
                units[i * _ENTRY + LANES + lane] = state[place + 1]
        for k in range(own.input_count):
            own.reals[block * own.real_count + k] = pieces[k]


def _gather_rates(own: Assembly, member: Member, state: Any, rate: Any) -> None:
    """Groups that share an unknown, and lanes to spare, write the same rate again."""
    unknowns, units = own.unknowns, doubles(member.rates)
    for block in range(member.first_block, member.stop_block):
        _run(own, member, own.kernel, block, member.rates)
        places = own.places[block * unknowns * LANES :]
        factors = in_lanes(own.remainder, LANES)[block * unknowns :]
        for i in range(unknowns):
            member.rates[i] += factors[i] * own.states[block * own.size + i]
        for i in range(unknowns):
            for lane in range(LANES):
                place = 2 * places[i * LANES + lane]
                rate[place] = units[i * _ENTRY + lane]
                rate[place + 1] = units[i * _ENTRY + LANES + lane]


def _run(own: Assembly, member: Member, kernel: Any, block: int, rate: Any) -> None:
    state, reals = own.states[block * own.size :], own.reals[block * own.real_count :]
    complexes = own.complexes[block * own.complex_count :]
    call_kernel(kernel, own.time, state, reals, complexes, member.work, rate, own.order)


def _fill_ports(own: Assembly, number: int) -> float:
    """At the end of a step it also proposes the next piece of the past, and returns its error."""
    team, history, has_sent, error = own.team[0], own.past[0], False, 0.0
    member = team.members[number]
    for n in range(own.port_count):
        port = own.ports[n]
        has_sent = has_sent and not port.opens_level
        if port.is_prompt or team.is_end:
            for block in range(member.first_block, 0 if has_sent else member.stop_block):
                _run(own, member, own.send, block, own.sending[block * own.size :])
            has_sent = True
            _collect(own, member, port)
            _meet(team, number)
        if port.parts and not team.is_read:
            past.read(history, port, member, history.read_at)
        _add_up(own, member, port)
        _deliver(own, member, port)
        if team.is_end and port.parts and number == 0:
            error += past.propose(history, port, own.nodes, doubles(port.sent))
        if team.is_end and port.recorded >= 0:
            for k in range(2 * member.first, 2 * member.stop):
                team.state[2 * port.recorded + k] = own.sums[k]
    return error


def _lane(own: Assembly, port: Port, unit: int) -> int:
    return (unit // LANES * own.size + port.position) * _ENTRY + unit % LANES


def _collect(own: Assembly, member: Member, port: Port) -> None:
    units = doubles(own.sending)
    for node in range(member.first, member.stop):
        total = 0j
        for group in range(own.groups if port.is_whole else 1):
            place = _lane(own, port, node * own.groups + group)
            total += port.shares[group] * complex(units[place], units[place + LANES])
        port.sent[node] = total


def _add_up(own: Assembly, member: Member, port: Port) -> None:
    sent, sums, nodes = port.sent, own.sums, own.nodes
    if port.is_dense:
        matrix, found = in_lanes(port.weights, LANES), doubles(member.spare)
        for block in range(member.first // LANES, (member.stop + LANES - 1) // LANES):
            total = 0 * own.time[0] + 0j
            for column in range(nodes):
                total = total + matrix[block * nodes + column] * sent[column]
            member.spare[0], member.spare[1] = total.real, total.imag
            for lane in range(LANES):
                sums[2 * (block * LANES + lane)] = found[lane]
                sums[2 * (block * LANES + lane) + 1] = found[LANES + lane]
    else:
        for node in range(member.first, member.stop):
            plain = 0j
            for link in range(port.starts[node], port.starts[node + 1]):
                plain += port.weights[link] * sent[port.senders[link]]
            sums[2 * node], sums[2 * node + 1] = plain.real, plain.imag
    if port.parts:
        for k in range(2 * member.first, 2 * member.stop):
            sums[k] += port.late_sums[k]


def _deliver(own: Assembly, member: Member, port: Port) -> None:
    units = doubles(own.states)
    for node in range(member.first, member.stop):
        stop = own.blocks * LANES if node == own.nodes - 1 else (node + 1) * own.groups
        for unit in range(node * own.groups, stop):
            place = _lane(own, port, unit)
            units[place], units[place + LANES] = own.sums[2 * node], own.sums[2 * node + 1]
