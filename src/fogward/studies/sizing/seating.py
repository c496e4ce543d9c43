"""A quick plan for urgent patients alone, which shows how few of them need be late.

`max_load[task, site]` is the most patients that a site can hold with that task on time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fogward.model.types import Bools, Ints
from fogward.solvers.compiled import inner, kernel

Loads = NDArray[np.uint16]
MOST_LOAD = 2**16 - 1
_NONE = -1


class _Room(NamedTuple):
    load: Ints
    limit: Ints
    """The least `max_load` among those seated at each site."""
    seat: Ints
    is_stuck: Bools


def unseated(max_load: Loads, slot_start: Ints, *, each_down: bool) -> Ints:
    """How many find no seat in each slot: a row with all sites up, then one with each down."""
    tasks, sites = max_load.shape
    load, limit, seat = (np.zeros(count, np.int64) for count in (sites, sites, tasks))
    room = _Room(load, limit, seat, np.zeros(tasks, bool))
    late = np.zeros((1 + sites * each_down, len(slot_start) - 1), np.int64)
    _count(np.ascontiguousarray(max_load), slot_start, room, np.zeros(sites, bool), late)
    return late


@kernel
def _count(max_load: Loads, slot_start: Ints, room: _Room, is_used: Bools, late: Ints) -> None:
    for slot in range(len(slot_start) - 1):
        start, end = slot_start[slot], slot_start[slot + 1]
        late[0, slot] = _seat_slot(max_load, start, end, _NONE, room)
        for site in range(len(is_used)):
            is_used[site] = room.load[site] > 0
        for down in range(len(late) - 1):
            late[1 + down, slot] = (
                _seat_slot(max_load, start, end, down, room) if is_used[down] else late[0, slot]
            )


@inner
def _seat_slot(max_load: Loads, start: int, end: int, down: int, room: _Room) -> int:
    for site in range(len(room.load)):
        room.load[site] = 0
        room.limit[site] = 0 if site == down else MOST_LOAD
    late = 0
    for task in range(start, end):
        room.seat[task], room.is_stuck[task] = _NONE, False
        if not (_join(max_load, task, room) or _displace(max_load, start, task, room)):
            late += 1
    return late


@inner
def _join(max_load: Loads, task: int, room: _Room) -> bool:
    """Take a seat at another site: the one whose limit falls least, then the emptiest."""
    best, best_fall = _NONE, 0
    for site in range(len(room.load)):
        limit = min(room.limit[site], max_load[task, site])
        if room.load[site] < limit and site != room.seat[task]:
            fall = (room.limit[site] - limit) * MOST_LOAD + room.load[site]
            if best == _NONE or fall < best_fall:
                best, best_fall = site, fall
    if best != _NONE:
        _sit(max_load, task, best, room)
    return best != _NONE


@inner
def _displace(max_load: Loads, start: int, task: int, room: _Room) -> bool:
    """Take the seat of someone who can go elsewhere."""
    for other in range(start, task):
        site = room.seat[other]
        if site != _NONE and not room.is_stuck[other] and max_load[task, site] >= room.load[site]:
            if _join(max_load, other, room):
                room.load[site] -= 1
                _sit(max_load, task, site, room)
                return True
            room.is_stuck[other] = True
    return False


@inner
def _sit(max_load: Loads, task: int, site: int, room: _Room) -> None:
    room.seat[task] = site
    room.load[site] += 1
    room.limit[site] = min(room.limit[site], max_load[task, site])
