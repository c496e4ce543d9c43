"""Branch and bound over the servers' loads. Once all loads are fixed, a matching is exact."""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fogward.model.evaluation import LATE_TOLERANCE
from fogward.model.types import Bools, Floats
from fogward.solvers.compiled import inner, kernel
from fogward.solvers.matching import chosen_links, match, new_matching
from fogward.solvers.objective import Incumbent, Scale
from fogward.solvers.response import Response, Window, full_window, narrow, new_response, respond
from fogward.solvers.table import Table

_ROOT_STEPS, _NODE_STEPS = 200, 40
_BLEND = 0.2
_FIRST_PACE, _QUICKEN, _SLOW, _FAILURES_BEFORE_SLOWING = 0.3, 1.2, 0.7, 3


@dataclass(order=True)
class _Branch:
    negated_bound: float
    window: Window = field(compare=False)
    prices: Floats = field(compare=False)


class _Averages(NamedTuple):
    """Recent responses, blended. They approach the best fractional plan."""

    taken: Floats
    load: Floats
    load_squared: Floats


class Tree:
    """Values here are gain less `late_cost` times late criticality.

    A branch is cut when its bound is no more than the incumbent's value. That is sound only while
    that value cannot fall, so a table with gains needs its least lateness proved first.
    """

    def __init__(
        self, table: Table, scale: Scale, late_cost: float, prices: Floats, halt: Bools
    ) -> None:
        self._table, self._scale, self._halt = table, scale, halt
        self._late_cost = late_cost
        self._response = new_response(table)
        self._matching = new_matching(table, scale.strict_late_cost)
        self._open = [_Branch(-np.inf, full_window(table), prices)]
        self._undecided = -np.inf
        self.root_prices = prices

    @property
    def bound(self) -> float:
        """On every plan that the tree has not yet shown to be no better than the incumbent."""
        return max(self._undecided, -self._open[0].negated_bound if self._open else -np.inf)

    def grow(self, incumbent: Incumbent, branches: int) -> None:
        for _ in range(branches):
            if self._halt[0] or not self._open:
                return
            branch = heapq.heappop(self._open)
            if -branch.negated_bound > self._target(incumbent):
                self._explore(branch, incumbent)

    def _target(self, incumbent: Incumbent) -> float:
        return incumbent.value(self._late_cost) + self._scale.tolerance

    def _explore(self, branch: _Branch, incumbent: Incumbent) -> None:
        window, prices, response = branch.window, branch.prices.copy(), self._response
        is_root = branch.negated_bound == -np.inf
        servers = len(window.low)
        averages = _Averages(np.ones(len(prices)), np.zeros(servers), np.zeros(servers))
        steps = _ROOT_STEPS if is_root else _NODE_STEPS
        target = self._target(incumbent)
        table, cost, trial = self._table, self._late_cost, prices.copy()
        bound = _descend(table, cost, prices, trial, window, response, averages, target, steps)
        if is_root:
            self.root_prices = prices
        if bound <= target:
            return
        narrow(response, window, bound - target)
        bound = min(bound, -branch.negated_bound)
        loads = np.clip(np.rint(averages.load).astype(np.int64), window.low, window.high)
        match(table, self._matching, loads, response.surplus, self._halt)
        late, gain = incumbent.offer(table, chosen_links(table, self._matching))
        is_open = window.low < window.high
        if self._halt[0]:
            self._undecided = max(self._undecided, bound)
        elif is_open.any():
            spread = averages.load_squared - averages.load**2
            least_settled = int(np.where(is_open, spread, -1).argmax())
            self._split(
                _Branch(-bound, window, prices), least_settled, averages.load[least_settled]
            )
        elif late > incumbent.late + LATE_TOLERANCE:
            # The matching gave up a deadline. If that was for a gain, a better plan may hide here.
            hidden = gain - self._scale.strict_late_cost * (late - incumbent.late)
            self._undecided = max(self._undecided, hidden - self._late_cost * incumbent.late)

    def _split(self, branch: _Branch, server: int, load: float) -> None:
        low, high = branch.window
        middle = min(max(int(load), low[server]), high[server] - 1)
        lower, upper = Window(low.copy(), high.copy()), branch.window
        lower.high[server], upper.low[server] = middle, middle + 1
        for window in (lower, upper):
            heapq.heappush(self._open, _Branch(branch.negated_bound, window, branch.prices))


@kernel
def _descend(
    table: Table,
    late_cost: float,
    prices: Floats,
    trial: Floats,
    window: Window,
    response: Response,
    averages: _Averages,
    target: float,
    steps: int,
) -> float:
    """The volume algorithm of Barahona and Anbil: step from the best prices along the averages.

    It stops when the bound reaches the target. Otherwise it leaves the response at the best prices.
    """
    bound, pace, failures, first_gap = np.inf, _FIRST_PACE, 0, 0.0
    for step in range(steps):
        trial_bound = respond(table, late_cost, trial, window, response)
        _blend(averages, response, max(_BLEND, 1 / (step + 1)))
        if trial_bound < bound:
            bound, pace, failures = trial_bound, min(pace * _QUICKEN, 2.0), 0
            for patient in range(len(prices)):
                prices[patient] = trial[patient]
            if bound <= target:
                return bound
        else:
            failures += 1
            if failures % _FAILURES_BEFORE_SLOWING == 0:
                pace *= _SLOW
        norm = 0.0
        for patient in range(len(prices)):
            excess = averages.taken[patient] - 1
            if excess > 0 or prices[patient] > -late_cost * table.home_stake[patient]:
                norm += excess * excess
        # Aiming a little past the target reaches it in a finite number of steps.
        first_gap = first_gap or bound - target
        length = pace * (bound - target + 1e-3 * first_gap) / max(norm, 1e-2)
        for patient in range(len(prices)):
            price = prices[patient] + length * (averages.taken[patient] - 1)
            trial[patient] = max(price, -late_cost * table.home_stake[patient])
    return respond(table, late_cost, prices, window, response)


@inner
def _blend(averages: _Averages, response: Response, weight: float) -> None:
    for patient in range(len(averages.taken)):
        averages.taken[patient] += weight * (response.taken[patient] - averages.taken[patient])
    for server in range(len(averages.load)):
        load = response.load[server]
        averages.load[server] += weight * (load - averages.load[server])
        averages.load_squared[server] += weight * (load * load - averages.load_squared[server])
