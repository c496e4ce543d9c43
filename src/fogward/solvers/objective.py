"""What a search maximises, and the best plan that it has met."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fogward.model.evaluation import LATE_TOLERANCE
from fogward.model.plan import GATEWAY
from fogward.model.problem import Problem
from fogward.model.types import Ints
from fogward.solvers.compiled import kernel
from fogward.solvers.table import Table, from_problem, to_problem


@dataclass(frozen=True)
class Scale:
    """Steps, tolerances and the cost of lateness follow the problem's own units."""

    gain: float
    """What a patient typically gains from a server."""
    firm_late_cost: float
    """A cost for each unit of late criticality, low enough for prices to be fitted around it."""
    strict_late_cost: float
    """One that no real gain outweighs."""

    @classmethod
    def for_utility(cls, table: Table, problem: Problem) -> Self:
        sample = table.gain[:: 1 + len(table.gain) // 4096]
        gain = float(np.median(sample[sample > 0])) if (sample > 0).any() else 1.0
        # A patient who gains far more than this is urgent, and has no rival to be told from.
        weights, most_profit = problem.settings, problem.offload_profit.max(initial=0)
        usual_most = (
            weights.latency_weight * weights.deadline_ms + weights.profit_weight * most_profit
        )
        usual_most += weights.energy_weight * problem.local_j.max(initial=0)
        gain = min(gain, usual_most or gain)
        gain_per_stake = gain / _typical_stake(table)
        return cls(gain, 40 * gain_per_stake, 1e6 * gain_per_stake)

    @classmethod
    def for_lateness(cls, table: Table) -> Self:
        """For a table with no gains. Urgent patients differ by a fraction of their criticality."""
        return cls(_typical_stake(table) / 4.0, 1.0, 1.0)

    @property
    def tolerance(self) -> float:
        """A gain this small is rounding."""
        return 5e-9 * self.gain


def _typical_stake(table: Table) -> float:
    stakes = table.home_stake
    return float(stakes[stakes > 0].mean()) if stakes.any() else 1.0


class Incumbent:
    """The best plan so far. `late` and `gain` leave out what no plan can change."""

    def __init__(self, table: Table, placement: Ints) -> None:
        self.late, self.gain, self.placement = np.inf, -np.inf, placement
        self.offer(table, from_problem(table, placement))

    def offer(self, table: Table, chosen: Ints) -> tuple[float, float]:
        """Keep a plan if it ranks higher. Returns its late criticality and its gain."""
        late, gain = _score(table, chosen, np.zeros(len(table.server_start), np.int64))
        if late < self.late - LATE_TOLERANCE or (
            late <= self.late + LATE_TOLERANCE and gain > self.gain
        ):
            self.late, self.gain, self.placement = late, gain, to_problem(table, chosen)
        return late, gain

    def value(self, late_cost: float) -> float:
        return self.gain - late_cost * self.late


@kernel
def _score(table: Table, chosen: Ints, load: Ints) -> tuple[float, float]:
    for link in chosen:
        if link != GATEWAY:
            load[table.server[link]] += 1
    late = gain = 0.0
    for patient in range(len(chosen)):
        link = chosen[patient]
        if link == GATEWAY:
            late += table.home_stake[patient]
        else:
            gain += table.gain[link] - load[table.server[link]] * table.crowding[link]
            if load[table.server[link]] > table.max_load[link]:
                late += table.stake[patient]
    return late, gain
