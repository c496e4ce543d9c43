"""A first guess at prices, from a market in which servers can be divided.

A patient who shares a server n ways uses 1/n of it, and pays 1/n of its rent. Each picks the link
and the n that suit them best, and rents move until every server is wanted just once. A few passes
over the links give prices whose bound is within a few percent of the best.
"""

from typing import NamedTuple

import numpy as np

from fogward.model.types import Bools, Floats
from fogward.solvers.compiled import inner, kernel
from fogward.solvers.heap import Heap, new_heap, push, replace_least
from fogward.solvers.response import Window, full_window
from fogward.solvers.table import Table, links_of

_STEPS = np.geomspace(1.0, 0.05, 10)


class Market(NamedTuple):
    rents: Floats
    prices: Floats
    """The best that each patient can do at those rents, on a server or on the gateway."""
    seat_rents: Floats
    """The part of a rent that each patient pays, or would pay on their best link."""


def clearing_rents(table: Table, late_cost: float, guess: float, halt: Bools) -> Floats:
    market = _new_market(table, np.full(len(table.server_start) - 1, guess))
    window, rents = full_window(table), market.rents
    last_drift = boost = 0.0
    for step in _STEPS:
        if halt[0] or not len(table.patient):
            break
        before = rents.sum()
        _trade(table, late_cost, window, market, step)
        # Urgent patients pay almost anything, so rents may have far to go on a slight excess.
        drift = np.log(rents.sum() / before)
        boost = 2.0 * boost + 1 if drift * last_drift > 0 else 0
        rents *= np.exp(np.clip(boost * drift, -1, 1))
        last_drift = drift
    return rents


def market_at(table: Table, late_cost: float, rents: Floats) -> Market:
    market = _new_market(table, rents)
    _trade(table, late_cost, full_window(table), market, 0.0)
    return market


def _new_market(table: Table, rents: Floats) -> Market:
    return Market(rents, np.empty(len(table.stake)), np.empty(len(table.stake)))


def favourites(table: Table, late_cost: float, window: Window, rents: Floats, each: int) -> Bools:
    """Each patient's best few links, if the servers' loads stay inside the window."""
    keep = np.zeros(len(table.patient), np.bool_)
    _mark_favourites(table, late_cost, window, rents, each, new_heap(each), keep)
    return keep


@kernel
def _trade(table: Table, late_cost: float, window: Window, market: Market, step: float) -> None:
    """Patients choose in turn. A rent rises with each share taken, and all sink at a steady rate.

    If all chose at once, they would crowd onto whichever server was a little too cheap.
    """
    rents, prices, seat_rents = market
    for patient in range(len(prices)):
        sunk = np.exp(-step * patient / len(prices))
        home = -late_cost * table.home_stake[patient]
        best, wanted, share = home if step else -np.inf, 0, 0.0
        for link in links_of(table, patient):
            rent = rents[table.server[link]] * sunk
            if _may_beat(table, link, rent, best):
                bid, load = _bid(table, link, late_cost, window, rent)
                if bid > best:
                    best, wanted, share = bid, table.server[link], 1 / load
        prices[patient], seat_rents[patient] = max(best, home), 0.0
        if share:
            seat_rents[patient] = share * rents[wanted]
            rents[wanted] *= np.exp(step * share)
    for server in range(len(rents)):
        rents[server] *= np.exp(-step)


@kernel
def _mark_favourites(
    table: Table,
    late_cost: float,
    window: Window,
    rents: Floats,
    each: int,
    best: Heap,
    keep: Bools,
) -> None:
    for patient in range(len(table.stake)):
        best.size[0] = 0
        for link in links_of(table, patient):
            rent, has_room = rents[table.server[link]], best.size[0] < each
            if has_room or _may_beat(table, link, rent, best.keys[0]):
                bid, _ = _bid(table, link, late_cost, window, rent)
                if has_room:
                    push(best, bid, link)
                elif bid > best.keys[0]:
                    replace_least(best, bid, link)
        for link in best.items[: best.size[0]]:
            keep[link] = True


@inner
def _may_beat(table: Table, link: int, rent: float, price: float) -> bool:
    """At any load, crowding and rent together cost at least twice their geometric mean."""
    room: float = table.gain[link] - price
    least_squared: float = 4 * table.crowding[link] * rent
    return room * abs(room) > least_squared


@inner
def _bid(
    table: Table, link: int, late_cost: float, window: Window, rent: float
) -> tuple[float, float]:
    """The most that a link can be worth after rent, and the load at which it is."""
    gain, crowding, on_time = table.gain[link], table.crowding[link], table.max_load[link]
    low, high = max(1, window.low[table.server[link]]), window.high[table.server[link]]
    load = max(low, np.sqrt(rent / crowding) if rent < crowding * high * high else high)
    bid = gain - load * crowding - rent / load
    if load > on_time:
        bid -= late_cost * table.stake[table.patient[link]]
        if on_time >= low and gain - on_time * crowding - rent / on_time > bid:
            return gain - on_time * crowding - rent / on_time, on_time
    return bid, load
