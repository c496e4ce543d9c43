"""Bring prices down to a low bound, one server at a time."""

from typing import NamedTuple

import numpy as np

from fogward.model.types import Bools, Floats
from fogward.solvers.compiled import kernel
from fogward.solvers.market import clearing_rents, market_at
from fogward.solvers.objective import Scale
from fogward.solvers.response import Response, Window, choose, full_window, new_response, respond
from fogward.solvers.table import Table

_SWEEPS_PER_ROUND = 10
# Steps, as shares of a seat's rent. They cool, then start again a little warm, for fresh loads.
_FIRST_STEP, _LAST_STEP, _REHEATED_STEP = 0.2, 0.001, 0.03
_COOLING = 0.86
_LOAD_STRIDE = 3
_LEAST_SEAT_RENT = 0.1  # in typical gains


class _Step(NamedTuple):
    rise: Floats
    sink: Floats
    stride: int
    phase: int


class Pricing:
    """Prices for one table, the bound that they prove, and the loads that they suggest."""

    def __init__(self, table: Table, scale: Scale, rents: Floats | None, halt: Bools) -> None:
        self._table, self._halt = table, halt
        self.late_cost = scale.firm_late_cost
        """It may be raised, since a bound also holds for any higher cost."""
        self._step, self._sweeps = _FIRST_STEP if rents is None else _REHEATED_STEP, 0
        if rents is None:
            rents = clearing_rents(table, self.late_cost, 3 * scale.gain, halt)
        self.rents, self.prices, seat_rents = market_at(table, self.late_cost, rents)
        self._rise = np.maximum(seat_rents, _LEAST_SEAT_RENT * scale.gain)
        self._sink = self._rise / np.maximum(1, np.diff(table.patient_start))
        self._window, self._response = full_window(table), new_response(table)
        # A seat's share of the rent is about what an offer must reach, which spares most ranking.
        load_start, links = self._response.load_start, self._window.high
        load = np.arange(len(self._response.cutoff_at)) - np.repeat(load_start, links + 1)
        self._response.cutoff_at[:] = np.repeat(rents, links + 1) / np.maximum(load, 1)
        self.loads = self._response.load.copy()
        self._bound = np.inf

    def tighten(self) -> None:
        table, response = self._table, self._response
        for _ in range(_SWEEPS_PER_ROUND):
            step = _Step(
                rise=self._step * self._rise,
                sink=self._step * self._sink,
                stride=_LOAD_STRIDE if self._sweeps else 1,
                phase=self._sweeps,
            )
            _sweep(table, self.late_cost, self.prices, self._window, response, step, self._halt)
            self._step = self._step * _COOLING if self._step > _LAST_STEP else _REHEATED_STEP
            self._sweeps += 1
        self.loads = response.load.copy()
        if not self._halt[0]:
            self._certify()
            self.rents = response.surplus.copy()

    @property
    def bound(self) -> float:
        """On any plan's gain less the cost of its lateness."""
        if self._bound == np.inf:
            self._certify()
        return self._bound

    def _certify(self) -> None:
        bound = respond(self._table, self.late_cost, self.prices, self._window, self._response)
        self._bound = min(self._bound, bound)


@kernel
def _sweep(
    table: Table,
    late_cost: float,
    prices: Floats,
    window: Window,
    response: Response,
    step: _Step,
    halt: Bools,
) -> None:
    """An incremental subgradient step: a price sinks at each link, and rises when taken.

    Each server sees what those before it took. Similar servers would otherwise all fall on the
    same cheap patients, and the bound would take thousands of steps to settle.
    """
    for server in range(len(response.load)):
        if halt[0]:
            break
        for patient in table.patient[table.server_start[server] : table.server_start[server + 1]]:
            prices[patient] -= step.sink[patient]
        phase = step.phase + server
        winners = choose(table, late_cost, prices, window, response, server, step.stride, phase)
        for patient in response.winners[:winners]:
            prices[patient] += step.rise[patient]
    for patient in range(len(prices)):
        prices[patient] = max(prices[patient], -late_cost * table.home_stake[patient])
