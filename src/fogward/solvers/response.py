"""The upper bound: put a price on each patient, and let every server choose alone.

A patient may then be taken twice or not at all, so the prices plus the servers' surpluses are never
below the value of a real plan, whatever the prices are.
"""

from typing import NamedTuple

import numpy as np

from fogward.model.types import Floats, Ints
from fogward.solvers.compiled import inner, kernel, vectorised
from fogward.solvers.heap import Heap, new_heap, push, replace_least
from fogward.solvers.table import Table

# Higher loads are priced in groups, each 1/64 wider than the last, so the work stays near linear.
_LOADS_PRICED_SINGLY = 64
# Loads are no longer priced one by one when all the rest stay under this share of the best.
_HOPELESS_SHARE = 0.8


class Window(NamedTuple):
    """The loads still open to each server, both ends included."""

    low: Ints
    high: Ints


def full_window(table: Table) -> Window:
    links = np.diff(table.server_start)
    return Window(np.zeros_like(links), links)


class Response(NamedTuple):
    """What the servers choose at some prices."""

    taken: Floats
    """How many servers take each patient."""
    load: Ints
    surplus: Floats
    """What each server gains at that load, its best, after paying the prices."""
    surplus_at: Floats
    """At least the same for each load in the window. Load n of server f is `load_start[f] + n`."""
    cutoff_at: Floats
    """The weakest offer that was taken when that load was last ranked."""
    load_start: Ints
    margins: Floats
    penalties: Floats
    best: Heap
    winners: Ints


def new_response(table: Table) -> Response:
    servers = len(table.server_start) - 1
    most_links = int(np.diff(table.server_start).max(initial=0))
    return Response(
        taken=np.zeros(len(table.stake)),
        load=np.zeros(servers, np.int64),
        surplus=np.zeros(servers),
        surplus_at=np.zeros(len(table.patient) + servers),
        cutoff_at=np.zeros(len(table.patient) + servers),
        load_start=table.server_start[:-1] + np.arange(servers),
        margins=np.zeros(most_links),
        penalties=np.zeros(most_links),
        best=new_heap(most_links),
        winners=np.zeros(most_links, np.int64),
    )


class _Offers(NamedTuple):
    """One server's links, side by side for vector instructions."""

    margin: Floats
    crowding: Floats
    max_load: Ints
    penalty: Floats


@kernel
def respond(
    table: Table, late_cost: float, prices: Floats, window: Window, response: Response
) -> float:
    """The bound at these prices, none of which may be below `-late_cost * home_stake`."""
    bound = 0.0
    for patient in range(len(prices)):
        response.taken[patient] = 0
        bound += prices[patient]
    for server in range(len(response.load)):
        winners = choose(table, late_cost, prices, window, response, server, 1, 0)
        for patient in response.winners[:winners]:
            response.taken[patient] += 1
        bound += response.surplus[server]
    return bound


@inner
def choose(
    table: Table,
    late_cost: float,
    prices: Floats,
    window: Window,
    response: Response,
    server: int,
    stride: int,
    phase: int,
) -> int:
    """Find one server's best load, put its patients in `winners`, and return how many.

    Its last choice is ranked first. Most other loads then fail a cheaper test: for any cutoff,
    n offers are worth at most n cutoffs plus all that stands above the cutoff.
    A `stride` above 1 tries only some loads, which is good enough to steer by but proves nothing.
    """
    first, end = table.server_start[server], table.server_start[server + 1]
    patients, gains = table.patient[first:end], table.gain[first:end]
    offers = _Offers(
        response.margins[: end - first],
        table.crowding[first:end],
        table.max_load[first:end],
        response.penalties[: end - first],
    )
    for index in range(end - first):
        offers.margin[index] = gains[index] - prices[patients[index]]
        offers.penalty[index] = late_cost * table.stake[patients[index]]

    start, high = response.load_start[server], window.high[server]
    load = max(1, window.low[server])
    favourite = min(max(response.load[server], load), high)
    response.surplus[server], response.load[server] = 0.0, window.low[server]
    winners = _rank(offers, response, server, favourite, favourite) if favourite else 0
    while load <= high:
        seats = min(load + load // _LOADS_PRICED_SINGLY, high)
        is_skipped = (load + phase) % stride and abs(load - favourite) > 1 and load == seats
        if not (is_skipped or load == seats == favourite):
            cutoff = response.cutoff_at[start + load]
            surplus, everything = _sums_above(offers, load, cutoff)
            surplus += seats * cutoff
            if everything <= _HOPELESS_SHARE * response.surplus[server] and load > favourite:
                seats, surplus = high, everything
            if surplus > response.surplus[server]:
                winners = _rank(offers, response, server, load, seats) or winners
            else:
                response.surplus_at[start + load : start + seats + 1] = surplus
        load = seats + 1
    for index in range(winners):
        response.winners[index] = patients[response.winners[index]]
    return winners


@kernel
def narrow(response: Response, window: Window, margin: float) -> None:
    """Close the loads at each end of a window that would lower the bound by more than `margin`."""
    for server in range(len(response.load)):
        least, start = response.surplus[server] - margin, response.load_start[server]
        low, high = window.low[server], window.high[server]
        while low < high and response.surplus_at[start + low] < least:
            low += 1
        while low < high and response.surplus_at[start + high] < least:
            high -= 1
        window.low[server], window.high[server] = low, high


@inner
def _offer(offers: _Offers, index: int, load: int) -> float:
    penalty: float = offers.penalty[index]
    value: float = offers.margin[index] - load * offers.crowding[index]
    return value - (penalty if load > offers.max_load[index] else 0.0)


@vectorised
def _sums_above(offers: _Offers, load: int, cutoff: float) -> tuple[float, float]:
    """All that the offers hold above the cutoff, and above 0."""
    above = everything = 0.0
    for index in range(len(offers.margin)):
        offer = _offer(offers, index, load)
        above += max(offer - cutoff, 0.0)
        everything += max(offer, 0.0)
    return above, everything


@inner
def _rank(offers: _Offers, response: Response, server: int, load: int, seats: int) -> int:
    """Seat the best offers at a load. Returns how many, or 0 if another load did better."""
    best, at = response.best, response.load_start[server] + load
    # Starting just under the last cutoff spares the heap most offers. If too few pass, start at 0.
    cutoff = 0.9 * response.cutoff_at[at]
    while True:
        best.size[0] = 0
        for index in range(len(offers.margin)):
            offer = _offer(offers, index, load)
            if offer > cutoff:
                if best.size[0] < seats:
                    push(best, offer, index)
                else:
                    replace_least(best, offer, index)
                if best.size[0] == seats:
                    cutoff = best.keys[0]
        if best.size[0] == seats or cutoff == 0:
            break
        cutoff = 0.0
    taken: int = best.size[0]
    surplus = 0.0
    for offer in best.keys[:taken]:
        surplus += offer
    response.surplus_at[at : at + seats - load + 1] = surplus
    response.cutoff_at[at] = cutoff
    if surplus <= response.surplus[server]:
        return 0
    response.surplus[server], response.load[server] = surplus, max(load, taken)
    for index in range(taken):
        response.winners[index] = best.items[index]
    return taken
