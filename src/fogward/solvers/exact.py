"""`exact`: let `auto` go first, and give HiGHS whatever its bound cannot rule out."""

from collections.abc import Iterator

import numpy as np

from fogward.solvers import auto
from fogward.solvers.budget import Budget
from fogward.solvers.milp import Block, block, solve_milp
from fogward.solvers.protocol import Answer, Request, Solver
from fogward.solvers.response import full_window, narrow, new_response, respond
from fogward.solvers.search import Search
from fogward.solvers.table import from_problem

_TIME_LIMIT_S = 60.0
# On small problems the tree is nearly always done by then, and far sooner than HiGHS would be.
_ROUNDS_BEFORE_HIGHS = 300
# On more, HiGHS would prove nothing in any usual time, and would overrun its limit trying.
_MOST_VARIABLES = 50_000


def _exact(request: Request) -> Answer:
    """Late criticality is proved first, since the proof of utility builds on it."""
    with auto.campaign_for(request) as campaign:
        campaign.run(_ROUNDS_BEFORE_HIGHS)
        if campaign.lateness and not campaign.least_lateness_is_proved:
            _finish_on_highs(campaign.lateness, request.budget)
            campaign.learn_from(campaign.lateness)
            campaign.run(_ROUNDS_BEFORE_HIGHS)
        if campaign.least_lateness_is_proved and not campaign.is_proved:
            _finish_on_highs(campaign.utility, request.budget)
        campaign.run()
        return campaign.answer()


def _finish_on_highs(search: Search, budget: Budget) -> None:
    if not budget.take_round():
        return
    blocks, variables = [], 0
    for survivor in _survivors(search):
        blocks.append(survivor)
        variables += 1 + len(survivor.links)
        if variables > _MOST_VARIABLES or not budget.seconds_left:
            return
    table, incumbent, scale = search.table, search.incumbent, search.scale
    start = from_problem(table, incumbent.placement)
    solution = solve_milp(table, blocks, scale, incumbent.late, start, budget)
    incumbent.offer(table, solution.chosen)
    # HiGHS has tolerances of its own, so its word is taken only for the plan that was kept.
    is_confirmed = solution.bound - incumbent.value(scale.firm_late_cost) <= 100 * scale.tolerance
    search.outside_bound = -np.inf if solution.is_optimal and is_confirmed else solution.bound


def _survivors(search: Search) -> Iterator[Block]:
    """The loads and links whose use would not bring the bound below the incumbent."""
    table, late_cost = search.table, search.late_cost
    prices = search.tree.root_prices if search.tree else search.pricing.prices
    window, response = full_window(table), new_response(table)
    margin = respond(table, late_cost, prices, window, response) - search.incumbent.value(late_cost)
    margin += search.scale.tolerance
    narrow(response, window, margin)
    for server, (low, high) in enumerate(zip(*window, strict=True)):
        links = np.arange(table.server_start[server], table.server_start[server + 1])
        for load in range(max(1, low), high + 1):
            candidates = block(table, server, load, links)
            if len(candidates.links) < load:
                break
            patient = table.patient[candidates.links]
            lost = table.home_stake[patient] - candidates.saves
            offers = candidates.gains - late_cost * lost - prices[patient]
            best = np.sort(offers)[-load:]
            room = margin - (response.surplus[server] - best.sum())
            if room >= 0:
                yield block(table, server, load, candidates.links[offers >= best[0] - room])


EXACT = Solver(_exact, auto.rehearse, lambda _: _TIME_LIMIT_S)
