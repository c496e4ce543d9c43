"""`auto`: the best plan that the time allows, with a bound on how much better any could be."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fogward.model.evaluation import LATE_TOLERANCE, Evaluation
from fogward.model.generate import generate_problem
from fogward.model.plan import GATEWAY, all_local
from fogward.model.problem import Problem
from fogward.model.result import Proof
from fogward.model.types import Ints
from fogward.solvers.branching import Tree
from fogward.solvers.budget import Budget
from fogward.solvers.compiled import rehearsal
from fogward.solvers.loads import LoadSearch
from fogward.solvers.objective import Incumbent, Scale
from fogward.solvers.paper import base_placement, mended_placement, umpm_placement
from fogward.solvers.pricing import Pricing
from fogward.solvers.protocol import Answer, Request, Solver, WarmStart
from fogward.solvers.search import Search, is_small
from fogward.solvers.table import Table, restricted, table_of

_REHEARSAL_SIZE = 30, 20  # so many links a patient that every kernel is needed
_ROUNDS_BEFORE_LATENESS = 2
_ROUNDS_BEFORE_LOWER_LATE_COSTS = 6


class Campaign:
    """A search for utility and, while any lateness might be avoided, one for lateness alone."""

    def __init__(self, request: Request, pool: Executor) -> None:
        self._request, self._pool = request, pool
        problem, warm, halt = request.problem, request.warm_start, request.budget.halt
        self._table = table = table_of(problem)
        scale = Scale.for_utility(table, problem)

        # UMPM's plan is the least that `auto` returns. Where it is slow it runs alongside, but not
        # in a re-plan, which must be quick and has the last slot's plan to improve on.
        self._umpm: Future[Ints] | None = None
        if is_small(table):
            start = umpm_placement(problem, table, Budget().halt)
        elif warm and warm.is_alike:
            start = mended_placement(problem, table, warm.placement)
        else:
            self._umpm = pool.submit(umpm_placement, problem, table, halt)
            start = base_placement(problem, table)

        # The bound is on utility alone, so with a handover cost it needs prices of its own.
        rents = warm.rents if warm else None
        self._side_pricings: list[Pricing] = []
        if warm and warm.handover_cost:
            self._side_pricings.append(Pricing(table, scale, rents, halt))
            table, rents = _with_handover_cost(table, warm), self._side_pricings[0].rents

        self.utility = Search(table, scale, start, rents, request.seed, halt, pool)
        self.lateness: Search | None = None
        self._lower_late_costs = [scale.firm_late_cost / by for by in (48, 3, 12)]
        if warm:
            self.utility.adopt(warm.placement)
            if warm.is_alike:
                self.utility.resume_from(self.utility.loads(warm.placement))

    @property
    def least_lateness_is_proved(self) -> bool:
        return self.utility.incumbent.late == 0 or bool(self.lateness and self.lateness.is_proved)

    @property
    def is_proved(self) -> bool:
        # Before the first round, even asking would cost a pass over every load of every server.
        return self.utility.rounds > 0 and self.least_lateness_is_proved and self.utility.is_proved

    def run(self, rounds: float = np.inf) -> None:
        utility = self.utility
        budget = self._request.budget
        while rounds > 0 and budget.seconds_left and not self.is_proved and budget.take_round():
            rounds -= 1
            utility.round(may_branch=self.least_lateness_is_proved)
            self._tighten_side_bounds()
            if not self.least_lateness_is_proved and utility.rounds >= _ROUNDS_BEFORE_LATENESS:
                self.lateness = self.lateness or self._lateness_search()
                self.lateness.adopt(utility.incumbent.placement)
                self.lateness.round(may_branch=True)
                self.learn_from(self.lateness)

    def _tighten_side_bounds(self) -> None:
        rounds = self.utility.rounds
        if self._side_pricings and rounds == 2:
            self._side_pricings[0].tighten()
        if rounds >= _ROUNDS_BEFORE_LOWER_LATE_COSTS and self._can_lower_late_cost:
            self._price_at_a_lower_late_cost()

    @property
    def _can_lower_late_cost(self) -> bool:
        has_time = self._request.budget.seconds_left > 0
        return has_time and self.utility.incumbent.late > 0 and bool(self._lower_late_costs)

    def _price_at_a_lower_late_cost(self) -> None:
        """Lateness that a fractional plan could avoid adds its cost to the bound, so try less."""
        scale = replace(self.utility.scale, firm_late_cost=self._lower_late_costs.pop())
        self._side_pricings.append(Pricing(self._table, scale, None, self._request.budget.halt))
        self._side_pricings[-1].tighten()

    def learn_from(self, lateness: Search) -> None:
        """Take over a plan with less lateness, and lower only the loads that it needs lowered."""
        utility, placement = self.utility, lateness.incumbent.placement
        if lateness.incumbent.late < utility.incumbent.late - LATE_TOLERANCE:
            links = placement[placement != GATEWAY]
            problem, loads = self._request.problem, utility.loads(utility.incumbent.placement)
            np.minimum.at(loads, problem.links.server[links], problem.max_load[links])
            utility.resume_from(np.maximum(loads, utility.loads(placement)))
            utility.adopt(placement)

    def answer(self) -> Answer:
        problem, utility = self._request.problem, self.utility
        if self._umpm and not self.is_proved:
            utility.adopt(self._umpm.result())
        while self._can_lower_late_cost and not (self.is_proved and utility.table is self._table):
            self._price_at_a_lower_late_cost()
        placement, late = utility.incumbent.placement, utility.incumbent.late
        bounds = [pricing.bound + pricing.late_cost * late for pricing in self._side_pricings]
        if utility.table is self._table:
            bounds.append(utility.bound + utility.late_cost * late)
        plan, local = Evaluation(problem, placement), Evaluation(problem, all_local(problem))
        # The search took gains within its tolerance for rounding, so the bound allows for them.
        rounding = utility.scale.tolerance + 1e-13 * local.patient_cost
        bound = float(local.utility + min(bounds) + rounding)
        is_tight = bound - plan.utility <= 1e-6 + 2e-8 * (abs(plan.profit) + plan.patient_cost)
        proof = Proof(
            upper_bound=plan.utility if is_tight else bound,
            someone_must_be_late=bool(problem.beyond_help.any()) or self._least_lateness > 0,
            best=is_tight and self.least_lateness_is_proved,
        )
        return Answer(placement, proof, rents=utility.pricing.rents)

    @property
    def _least_lateness(self) -> float:
        if self.lateness is None:
            return 0
        return -self.lateness.bound / self.lateness.scale.firm_late_cost - LATE_TOLERANCE

    def _lateness_search(self) -> Search:
        table, request = self._table, self._request
        table = restricted(table, (table.home_stake[table.patient] > 0) & (table.max_load > 0))
        table = table._replace(gain=0 * table.gain, crowding=0 * table.crowding)
        scale, start = Scale.for_lateness(table), self.utility.incumbent.placement
        return Search(table, scale, start, None, request.seed, request.budget.halt, self._pool)


@contextmanager
def campaign_for(request: Request) -> Iterator[Campaign]:
    with ThreadPoolExecutor(max_workers=2, thread_name_prefix="fogward-solver") as pool:
        try:
            yield Campaign(request, pool)
        finally:
            request.budget.halt.fill(True)


def _with_handover_cost(table: Table, warm: WarmStart) -> Table:
    """Gains count from the gateway: leaving it costs a handover, keeping a server saves one."""
    was = warm.placement[table.patient]
    saves = (was == table.origin).astype(float) - (was == GATEWAY)
    return table._replace(gain=table.gain + warm.handover_cost * saves)


def _auto(request: Request) -> Answer:
    with campaign_for(request) as campaign:
        campaign.run()
        return campaign.answer()


def _run_the_load_search() -> None:
    problem = generate_problem(*_REHEARSAL_SIZE)
    table, loads = table_of(problem), np.ones(len(problem.servers), np.int64)
    walk = LoadSearch(table, Scale.for_utility(table, problem), 0, Budget().halt)
    walk.improve(np.ones(len(loads)), loads, Incumbent(table, all_local(problem)))


def _run_every_kernel() -> None:
    problem = generate_problem(*_REHEARSAL_SIZE)
    with campaign_for(Request(problem, Budget())) as campaign:
        search = campaign.utility
        mended_placement(problem, search.table, search.incumbent.placement)
        search.pricing.tighten()
        tree = Tree(
            search.table, search.scale, search.late_cost, search.pricing.prices, Budget().halt
        )
        tree.grow(search.incumbent, 1)
    _run_the_load_search()


rehearse = rehearsal(_run_every_kernel, beside=_run_the_load_search)


def _default_time_limit_s(problem: Problem) -> float:
    return max(1.0, len(problem.tasks.ids) / 10_000)


AUTO = Solver(_auto, rehearse, _default_time_limit_s)
