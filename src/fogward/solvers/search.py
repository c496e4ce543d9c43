"""The search on one table: prices push a bound down while loads and matchings push a plan up."""

from concurrent.futures import Executor

import numpy as np

from fogward.model.types import Bools, Floats, Ints
from fogward.solvers.branching import Tree
from fogward.solvers.loads import LoadSearch
from fogward.solvers.objective import Incumbent, Scale
from fogward.solvers.pricing import Pricing
from fogward.solvers.table import Table, from_problem, loads_of

_SMALL_LINKS = 4_000
_ROUNDS_BEFORE_BRANCHING = 3
_BRANCHES_PER_ROUND = 8
_STALLED_SHARE_OF_GAP = 0.01


def is_small(table: Table) -> bool:
    """Whether a tree can hope to close the gap, and a second thread costs more than it gives."""
    return len(table.patient) <= _SMALL_LINKS


class Search:
    """Rounds do a fixed amount of work and meet at their ends, so threads change no result."""

    def __init__(
        self,
        table: Table,
        scale: Scale,
        start: Ints,
        rents: Floats | None,
        seed: int,
        halt: Bools,
        pool: Executor,
    ) -> None:
        self.table, self.scale, self._halt, self._pool = table, scale, halt, pool
        self.incumbent = Incumbent(table, start)
        self.pricing = Pricing(table, scale, rents, halt)
        self.tree: Tree | None = None
        self._walk = LoadSearch(table, scale, seed, halt)
        self.rounds = 0
        self.outside_bound = np.inf
        """For a bound that was proved by other means."""

    @property
    def late_cost(self) -> float:
        """Any cost gives a true bound. When nobody need be late, the highest gives the best."""
        return self.scale.firm_late_cost if self.incumbent.late else self.scale.strict_late_cost

    @property
    def bound(self) -> float:
        """On the value of any plan: its gain less the cost of its lateness."""
        bound = min(
            self.pricing.bound, self.outside_bound, self.tree.bound if self.tree else np.inf
        )
        return max(bound, self.incumbent.value(self.late_cost))

    @property
    def gap(self) -> float:
        return self.bound - self.incumbent.value(self.late_cost)

    @property
    def is_proved(self) -> bool:
        return self.gap <= self.scale.tolerance

    def adopt(self, placement: Ints) -> None:
        self.incumbent.offer(self.table, from_problem(self.table, placement))

    def loads(self, placement: Ints) -> Ints:
        return loads_of(self.table, from_problem(self.table, placement))

    def resume_from(self, loads: Ints) -> None:
        self._walk.restart(loads)

    def round(self, *, may_branch: bool) -> None:
        pricing, walk, incumbent = self.pricing, self._walk, self.incumbent
        self.rounds += 1
        pricing.late_cost = self.late_cost
        if is_small(self.table) or walk.loads is None:
            pricing.tighten()
            gained = walk.improve(pricing.rents, pricing.loads, incumbent)
        else:
            walked = self._pool.submit(walk.improve, pricing.rents, pricing.loads, incumbent)
            pricing.tighten()
            gained = walked.result()
        if self._halt[0]:
            return
        if gained <= _STALLED_SHARE_OF_GAP * self.gap:
            walk.restart(pricing.loads)
        if may_branch and is_small(self.table) and self.rounds >= _ROUNDS_BEFORE_BRANCHING:
            if self.tree is None:
                prices = pricing.prices.copy()
                self.tree = Tree(self.table, self.scale, self.late_cost, prices, self._halt)
            self.tree.grow(incumbent, _BRANCHES_PER_ROUND)
