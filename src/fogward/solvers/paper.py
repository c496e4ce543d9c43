"""The paper's two algorithms, Base and UMPM.

Its swaps start again from the first patient after every move. These kernels make the same moves
in the same order, but keep a queue of the only patients who could have one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fogward.model.evaluation import Evaluation
from fogward.model.generate import generate_problem
from fogward.model.plan import GATEWAY
from fogward.model.problem import Problem
from fogward.model.types import Bools, Floats, Ints
from fogward.solvers.budget import Budget
from fogward.solvers.compiled import inner, kernel, rehearsal
from fogward.solvers.heap import Heap, new_heap, pop, push
from fogward.solvers.moves import (
    REFUSED,
    Allocation,
    assign,
    empty_allocation,
    half_swap_gain,
    join_gain,
    move_gain,
)
from fogward.solvers.protocol import Answer, Request, Solver
from fogward.solvers.table import Table, from_problem, links_of, table_of, to_problem

_LEAST_GAIN = 1e-9
_NONE = -1


def base_placement(problem: Problem, table: Table) -> Ints:
    allocation = _urgent_allocation(problem, table)
    _join_in_turn(table, allocation, _sickest_first(problem, ~problem.urgent), _LEAST_GAIN)
    return to_problem(table, allocation.chosen)


def mended_placement(problem: Problem, table: Table, previous: Ints) -> Ints:
    """As Base, but in each of its two steps patients first keep their server, if it admits them."""
    allocation, kept = empty_allocation(table), from_problem(table, previous)
    for group, least_gain in ((problem.urgent, REFUSED), (~problem.urgent, _LEAST_GAIN)):
        patients = _sickest_first(problem, group)
        _keep_if_admitted(table, allocation, kept[patients])
        movers = patients[allocation.chosen[patients] == GATEWAY]
        if least_gain != REFUSED:
            movers = movers[previous[movers] != GATEWAY]
        _join_in_turn(table, allocation, movers, least_gain)
    return to_problem(table, allocation.chosen)


def umpm_placement(problem: Problem, table: Table, halt: Bools) -> Ints:
    *_, last = _umpm_rounds(problem, table, halt)
    return last


def _umpm_rounds(problem: Problem, table: Table, halt: Bools) -> Iterator[Ints]:
    """Algorithm 1. Yields the placement after each round; the last round changes nothing."""
    allocation = _urgent_allocation(problem, table)
    links = len(table.patient)
    queue = _Queue(new_heap(links), np.zeros(links, np.bool_))
    places = len(problem.servers) + 1
    options = _Options(np.full(places, _NONE), np.full(places, REFUSED))
    while True:
        before = allocation.chosen.copy()
        _two_way_swaps(table, allocation, queue, options, halt)
        _one_way_swaps(table, allocation, queue, halt)
        _fill(table, allocation, queue.heap, halt)
        yield to_problem(table, allocation.chosen)
        if halt[0] or np.array_equal(before, allocation.chosen):
            return


def _urgent_allocation(problem: Problem, table: Table) -> Allocation:
    allocation = empty_allocation(table)
    _join_in_turn(table, allocation, _sickest_first(problem, problem.urgent), REFUSED)
    return allocation


def _sickest_first(problem: Problem, among: Bools) -> Ints:
    patients = np.flatnonzero(among)
    return patients[np.argsort(-problem.tasks.criticality[patients], kind="stable")]


@inner
def _best_join(table: Table, allocation: Allocation, patient: int) -> tuple[int, float]:
    best, best_gain = _NONE, REFUSED
    for link in links_of(table, patient):
        gain = join_gain(table, allocation, link)
        if gain > best_gain:
            best, best_gain = link, gain
    return best, best_gain


@kernel
def _join_in_turn(table: Table, allocation: Allocation, patients: Ints, least_gain: float) -> None:
    for patient in patients:
        link, gain = _best_join(table, allocation, patient)
        if gain > least_gain:
            assign(table, allocation, link)


@kernel
def _keep_if_admitted(table: Table, allocation: Allocation, links: Ints) -> None:
    for link in links:
        if link != GATEWAY and join_gain(table, allocation, link) > REFUSED:
            assign(table, allocation, link)


@kernel
def _fill(table: Table, allocation: Allocation, heap: Heap, halt: Bools) -> None:
    """Algorithm 4. Gains only fall (Lemma 2), so one that has not is still the best."""
    for patient in range(len(allocation.chosen)):
        if allocation.chosen[patient] == GATEWAY and len(links_of(table, patient)):
            push(heap, -np.inf, patient)
    while heap.size[0] and not halt[0]:
        key, patient = pop(heap)
        link, gain = _best_join(table, allocation, patient)
        if gain == -key:
            assign(table, allocation, link)
        elif gain > _LEAST_GAIN:
            push(heap, -gain, patient)


class _Queue(NamedTuple):
    """Links in use whose patient may have a gaining swap. Link order is the paper's order."""

    heap: Heap
    holds: Bools


class _Options(NamedTuple):
    """One patient's link to each server, and their half of a swap. The last entry is GATEWAY's."""

    link: Ints
    gain: Floats


@inner
def _enqueue(queue: _Queue, link: int) -> None:
    if link != GATEWAY and not queue.holds[link]:
        queue.holds[link] = True
        push(queue.heap, 0.0, link)


@inner
def _dequeue(table: Table, allocation: Allocation, queue: _Queue) -> int:
    """The first link that is still in use, or _NONE."""
    while queue.heap.size[0]:
        _, link = pop(queue.heap)
        queue.holds[link] = False
        if allocation.chosen[table.patient[link]] == link:
            return link
    return _NONE


@kernel
def _two_way_swaps(
    table: Table, allocation: Allocation, queue: _Queue, options: _Options, halt: Bools
) -> None:
    """Algorithm 2. No load changes, so a pair starts to gain only if one of the two moves."""
    for link in allocation.chosen:
        _enqueue(queue, link)
    while not halt[0]:
        link = _dequeue(table, allocation, queue)
        if link == _NONE:
            return
        mine, theirs = _first_swap(table, allocation, queue, link, options)
        if mine != _NONE:
            for new in (mine, theirs):
                assign(table, allocation, new)
            for new in (mine, theirs):
                first, _ = _first_swap(table, allocation, queue, new, options)
                if first != _NONE:
                    _enqueue(queue, new)


@inner
def _first_swap(
    table: Table, allocation: Allocation, queue: _Queue, link: int, options: _Options
) -> tuple[int, int]:
    """Queue every partner with whom a patient gains. Returns the two new links of the first."""
    patient, server = table.patient[link], table.server[link]
    own_links = links_of(table, patient)
    for own in own_links:
        if own != link:
            options.link[table.server[own]] = own
            options.gain[table.server[own]] = half_swap_gain(table, allocation, own)
    first, mine, theirs = len(table.patient), _NONE, _NONE
    for other in range(table.server_start[server], table.server_start[server + 1]):
        partner = table.patient[other]
        there = allocation.server[partner]
        if options.gain[there] + half_swap_gain(table, allocation, other) > _LEAST_GAIN:
            _enqueue(queue, allocation.chosen[partner])
            if allocation.chosen[partner] < first:
                first, mine, theirs = allocation.chosen[partner], options.link[there], other
    for own in own_links:
        options.gain[table.server[own]] = REFUSED
    return mine, theirs


@kernel
def _one_way_swaps(table: Table, allocation: Allocation, queue: _Queue, halt: Bools) -> None:
    """Algorithm 3. After a move, only one off the fuller server or onto the emptier gains more."""
    for link in allocation.chosen:
        _enqueue(queue, link)
    while not halt[0]:
        old = _dequeue(table, allocation, queue)
        if old == _NONE:
            return
        new = _first_move(table, allocation, old)
        if new == _NONE:
            continue
        assign(table, allocation, new)
        fuller, emptier = table.server[new], table.server[old]
        for link in range(table.server_start[fuller], table.server_start[fuller + 1]):
            if allocation.chosen[table.patient[link]] == link:
                _enqueue(queue, link)
        for link in range(table.server_start[emptier], table.server_start[emptier + 1]):
            held = allocation.chosen[table.patient[link]]
            if held not in (GATEWAY, link) and move_gain(table, allocation, link) > _LEAST_GAIN:
                _enqueue(queue, held)


@inner
def _first_move(table: Table, allocation: Allocation, old: int) -> int:
    patient = table.patient[old]
    for link in links_of(table, patient):
        if link != old and move_gain(table, allocation, link) > _LEAST_GAIN:
            return int(link)
    return _NONE


def _base(request: Request) -> Answer:
    return Answer(base_placement(request.problem, table_of(request.problem)))


def _umpm(request: Request) -> Answer:
    problem = request.problem
    rounds = list(_umpm_rounds(problem, table_of(problem), request.budget.halt))
    utilities = tuple(Evaluation(problem, placement).utility for placement in rounds)
    return Answer(rounds[-1], utility_by_round=utilities)


@rehearsal
def _rehearse() -> None:
    _umpm(Request(generate_problem(4, 2), Budget()))


BASE = Solver(_base, _rehearse)
UMPM = Solver(_umpm, _rehearse)
