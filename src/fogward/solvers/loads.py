"""Local search over the servers' loads. Each change is judged by the best matching it allows."""

import numpy as np

from fogward.model.plan import GATEWAY
from fogward.model.types import Bools, Floats, Ints
from fogward.solvers.compiled import inner, kernel
from fogward.solvers.market import favourites
from fogward.solvers.matching import (
    Matching,
    chosen_links,
    commit,
    match,
    new_matching,
    roll_back,
    set_seats,
    settle,
)
from fogward.solvers.objective import Incumbent, Scale
from fogward.solvers.response import Window
from fogward.solvers.table import Table, links_of, loads_of, restricted, to_problem

_LINKS_EACH = 12
_LOAD_LEEWAY = 2
_LONGEST_JUMP = 6
# A round's work. The second figure of each pair keeps a small problem's rounds worth starting.
_TRIES_PER_SERVER, _LEAST_TRIES = 6, 32
_EDGES_PER_LINK, _LEAST_EDGES = 50, 200_000


class LoadSearch:
    """A walk from one set of loads to another that is no worse."""

    def __init__(self, table: Table, scale: Scale, seed: int, halt: Bools) -> None:
        self._table, self._scale, self._halt = table, scale, halt
        self._random = np.random.default_rng(seed)
        self._is_dense = np.diff(table.patient_start).max(initial=0) > _LINKS_EACH
        self._placement = np.full(len(table.stake), GATEWAY)
        self._matching: Matching | None = None
        self.loads: Ints | None = None

    def restart(self, loads: Ints) -> None:
        self.loads, self._matching = loads, None

    def improve(self, rents: Floats, hints: Ints, incumbent: Incumbent) -> float:
        """Do a round of work, offer the plan, and return what the round gained.

        `hints` are loads worth trying, and where the walk starts if it has not been told.
        """
        if self._halt[0]:
            return 0.0
        loads = hints if self.loads is None else self.loads
        table = self._core(loads, rents, incumbent) if self._is_dense else self._table
        if self._matching is None or self._is_dense:
            self._matching = new_matching(table, self._scale.strict_late_cost)
            match(table, self._matching, loads, rents, self._halt)
        dice = self._random.random((_TRIES_PER_SERVER * len(loads) + _LEAST_TRIES, 5))
        # Servers are visited in order, from a random one on: neighbours share the CPU's cache.
        dice[:, 0] = (np.sort(dice[:, 0]) + self._random.random()) % 1
        edges = _EDGES_PER_LINK * len(self._table.patient) + _LEAST_EDGES
        tolerance = self._scale.tolerance
        gained = _try_changes(table, self._matching, hints, dice, edges, tolerance, self._halt)
        chosen = chosen_links(table, self._matching)
        self.loads, self._placement = loads_of(table, chosen), to_problem(table, chosen)
        incumbent.offer(table, chosen)
        return gained

    def _core(self, loads: Ints, rents: Floats, incumbent: Incumbent) -> Table:
        """The few links of each patient that suit these loads, and those of the plans at hand."""
        table, near = self._table, Window(loads - _LOAD_LEEWAY, loads + _LOAD_LEEWAY)
        keep = favourites(table, self._scale.strict_late_cost, near, rents, _LINKS_EACH)
        for placement in (incumbent.placement, self._placement):
            keep |= table.origin == placement[table.patient]
        return restricted(table, keep)


@kernel
def _try_changes(
    table: Table,
    matching: Matching,
    hints: Ints,
    dice: Floats,
    edges: int,
    tolerance: float,
    halt: Bools,
) -> float:
    """Keep every change that loses nothing, until the dice or the edges to look at run out."""
    gained = 0.0
    matching.edges_seen[0] = 0
    for index in range(len(dice) if len(hints) else 0):
        if halt[0] or matching.edges_seen[0] > edges:
            break
        server, seats, rival, rival_seats = _propose(table, matching, hints, dice[index])
        change = 0.0
        for which, wanted in ((server, seats), (rival, rival_seats)):
            if 0 <= wanted != matching.nodes[len(table.stake) + which].seats:
                change += set_seats(table, matching, which, wanted)
        change = settle(table, matching, change, -tolerance, halt)
        if change > -np.inf:
            commit(matching)
            gained += change
        else:
            roll_back(table, matching)
    return gained


@inner
def _propose(
    table: Table, matching: Matching, hints: Ints, roll: Floats
) -> tuple[int, int, int, int]:
    """New loads for a server and for a rival, one that shares a patient. Below 0 is no change."""
    servers = matching.nodes[len(table.stake) :]
    server = int(roll[0] * len(servers))
    first, end = table.server_start[server], table.server_start[server + 1]
    if first == end:
        return server, -1, server, -1
    shared = links_of(table, table.patient[first + int(roll[1] * (end - first))])
    rival = table.server[shared[int(roll[2] * len(shared))]]
    seats, rival_seats = servers[server].seats, servers[rival].seats
    step = 1 if roll[3] < 0.5 else -1
    kind = roll[4]
    if kind < 0.3:
        seats, rival_seats = seats + step, -1
    elif kind < 0.42:
        seats, rival_seats = max(0, seats + round((2 * roll[3] - 1) * _LONGEST_JUMP)), -1
    elif kind < 0.57:
        seats, rival_seats = hints[server], -1
    elif kind < 0.66:
        seats, rival_seats = rival_seats, -1
    elif kind < 0.87:
        seats, rival_seats = seats + step, rival_seats - step
    else:
        seats, rival_seats = rival_seats + round(2 * roll[3] - 1), seats
    rival_links = table.server_start[rival + 1] - table.server_start[rival]
    return server, min(seats, end - first), rival, min(rival_seats, rival_links)
