from itertools import combinations

import pytest
from hypothesis import given

from benchmarks.problems import draw
from fogward import evaluate, generate_problem, solve
from fogward.solvers.moves import (
    REFUSED,
    assign,
    empty_allocation,
    half_swap_gain,
    join_gain,
    move_gain,
)
from fogward.solvers.table import from_problem, table_of
from tests import reference


def allocated(problem, plan):
    """A plan with its late patients sent home, its allocation, and each pair's link."""
    late = evaluate(problem, plan).late
    plan = plan | dict.fromkeys(late)
    table = table_of(problem)
    allocation = empty_allocation(table)
    for link in from_problem(table, evaluate(problem, plan).placement):
        if link >= 0:
            assign(table, allocation, link)
    pairs = zip(table.patient, table.server, strict=True)
    links = {(problem.patients[p].id, problem.servers[f].id): n for n, (p, f) in enumerate(pairs)}
    return plan, (table, allocation), links


def re_evaluated(problem, plan, changes):
    gain = reference.gain(problem, plan, changes)
    return REFUSED if gain is None else pytest.approx(gain, abs=1e-8)


@given(reference.problems_with_plans(most_patients=9))
def test_eqs_36_and_40_equal_a_full_re_evaluation(case):
    problem = case[0]
    plan, state, links = allocated(*case)
    for (patient, server), link in links.items():
        if plan[patient] != server:
            formula = move_gain if plan[patient] else join_gain
            assert formula(*state, link) == re_evaluated(problem, plan, {patient: server})


@given(reference.problems_with_plans(most_patients=9))
def test_eq_39_equals_a_full_re_evaluation(case):
    problem = case[0]
    plan, state, links = allocated(*case)
    for one, other in combinations(plan, 2):
        swap = {one: plan[other], other: plan[one]}
        if plan[one] != plan[other] and all(pair in links for pair in swap.items()):
            gain = sum(half_swap_gain(*state, links[pair]) for pair in swap.items())
            assert gain == re_evaluated(problem, plan, swap)


@pytest.mark.parametrize("solver", ["base", "umpm"])
@given(problem=reference.problems(most_patients=9))
def test_ties_are_broken_as_in_the_plain_algorithm(solver, problem):
    assert solve(problem, solver).assignment == getattr(reference, solver)(problem)


@pytest.mark.parametrize("seed", range(4))
def test_the_queue_makes_the_same_swaps_as_starting_again(seed):
    problem = draw("mixed", 18, 8, seed)
    assert solve(problem, "umpm").assignment == reference.umpm(problem)


def test_umpm_reports_a_rising_utility_until_a_round_changes_nothing():
    result = solve(generate_problem(60, 10), "umpm")
    *rising, last = result.utility_by_round
    assert len(rising) > 1
    assert rising == sorted(set(rising))
    assert last == rising[-1] == result.utility
