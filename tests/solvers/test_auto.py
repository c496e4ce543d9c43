import csv
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.problems import draw, with_changed_criticalities
from fogward import (
    Patient,
    Problem,
    Server,
    Settings,
    evaluate,
    generate_problem,
    read_problem,
    solve,
)
from fogward.solvers.search import Search
from tests import reference


def ranks_no_lower(result, other):
    if result.late_criticality == pytest.approx(other.late_criticality, abs=1e-9):
        return result.utility >= other.utility - 1e-6
    return result.late_criticality < other.late_criticality


@given(reference.problems(), st.sampled_from([0, 1, 2, 4]))
def test_a_search_cut_short_still_has_a_true_bound_and_matches_umpm(problem, rounds):
    result, scores = solve(problem, work_limit=rounds), reference.every_score(problem)
    assert result.upper_bound >= reference.best_utility(scores, result.late_criticality) - 1e-6
    assert result.status != "infeasible" or reference.optimum(scores)[0] > 0
    assert ranks_no_lower(result, solve(problem, "umpm"))


@pytest.mark.parametrize("size", [("dense", 300, 40), ("dense", 900, 20), ("city", 2000, 100)])
def test_a_threaded_search_repeats_itself_and_matches_umpm(size):
    problem = draw(*size, seed=3)
    first, again = (solve(problem, work_limit=4, seed=7) for _ in range(2))
    assert (first.assignment, first.upper_bound) == (again.assignment, again.upper_bound)
    umpm = solve(problem, "umpm")
    assert ranks_no_lower(first, umpm)
    assert ranks_no_lower(solve(problem, work_limit=0), umpm)


def test_it_stops_by_itself_once_the_optimum_is_proved():
    assert solve(generate_problem(40, 6), work_limit=10**9).status == "optimal"


def test_it_stops_at_its_time_limit_with_a_plan_and_a_bound():
    problem = generate_problem(600, 100)
    result = solve(problem, time_limit=0.05)
    assert not result.proved
    assert result.upper_bound >= solve(problem, work_limit=5).utility


def test_large_known_problems_are_solved_to_near_their_recorded_bounds(shared):
    with (shared / "cases/expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["upper_bound"]]
    assert rows
    for row in rows:
        result = solve(read_problem(shared / "cases" / row["file"]), work_limit=12)
        all_local, bound = float(row["all_local_utility"]), float(row["upper_bound"])
        least = 0.99 if row["file"].startswith("city") else 0.997
        assert least <= (result.utility - all_local) / (bound - all_local) <= 1, row
        assert result.upper_bound >= float(row["best_utility"] or 0), row
        assert not result.late


def test_loads_priced_in_groups_keep_the_bound_true():
    # With one server and equal patients, the best plan is the best count to offload.
    task = {"criticality": 0.01, "data_mb": 1, "megacycles": 300, "distance_m": {"F1": 60}}
    problem = Problem([Patient(id=f"P{n}", **task) for n in range(400)], [Server(id="F1")])
    utilities = [
        evaluate(problem, {f"P{n}": "F1" for n in range(count)}).utility for count in range(401)
    ]
    assert np.argmax(utilities) > 200
    assert solve(problem, work_limit=1).upper_bound >= max(utilities)
    assert solve(problem, "exact").utility == pytest.approx(max(utilities))


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_the_unit_of_money_does_not_matter(unit):
    drawn = generate_problem(40, 4)

    def solved(unit):
        prices = {
            "local_price": 100 * unit,
            "fog_price": 200 * unit,
            "cost_per_megacycle": unit / 10,
        }
        settings = Settings(profit_weight=2, latency_weight=0, **prices)
        return solve(Problem(drawn.patients, drawn.servers, settings), "exact")

    assert solved(unit).proved
    assert solved(unit).utility == pytest.approx(unit * solved(1).utility)


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    problem = generate_problem(400, 60)
    after_two_rounds = solve(problem, work_limit=2)
    usual_round = Search.round

    def round_then_interrupt(search, **options):
        usual_round(search, **options)
        if search.rounds == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Search, "round", round_then_interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(problem, time_limit=600)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.interrupted
    assert result.assignment == after_two_rounds.assignment


@given(reference.problems_with_plans(), st.sampled_from([3, 40, 1e4]))
def test_a_handover_cost_trades_against_utility_but_never_against_a_deadline(case, cost):
    problem, previous = case

    def penalty(plan):
        return cost * sum(plan[patient] != previous[patient] for patient in plan)

    result = solve(problem, previous=previous, handover_cost=cost, work_limit=50)
    assert cost * result.handovers == penalty(result.assignment)
    reached = result.late_criticality, result.utility - penalty(result.assignment)
    assert reached == pytest.approx(reference.optimum(reference.every_score(problem, penalty)))
    best = reference.best_utility(reference.every_score(problem), result.late_criticality)
    assert result.upper_bound >= best - 1e-6
    assert not result.proved or result.utility == pytest.approx(best)


def test_replanning_moves_few_patients_when_handovers_cost():
    problem = generate_problem(300, 60)
    before = solve(problem, work_limit=5)
    changed = with_changed_criticalities(problem, 0.05, seed=0)
    free, costly = (solve(changed, previous=before, handover_cost=c, work_limit=3) for c in (0, 5))
    assert costly.handovers <= 30 < free.handovers
    assert not costly.late


def test_patients_and_servers_may_come_and_go_between_slots():
    drawn = generate_problem(30, 5)
    before = solve(Problem(drawn.patients[:29], drawn.servers))
    staying = [
        patient.model_copy(update={"distance_m": dict(list(patient.distance_m.items())[1:])})
        for patient in drawn.patients[1:]
    ]
    problem = Problem(staying, drawn.servers[1:])
    after = solve(problem, "exact", previous=before)
    assert after.utility == pytest.approx(solve(problem, "exact").utility)
    could_stay = [p for p, server in before.assignment.items() if p != "P1" and server != "F1"]
    assert after.handovers == sum(after.assignment[p] != before.assignment[p] for p in could_stay)


def test_a_replan_with_no_time_at_all_mends_the_last_plan():
    problem = generate_problem(300, 60)
    before = solve(problem, work_limit=5)
    changes = (with_changed_criticalities(problem, 0.05, seed) for seed in range(20))
    changed = next(each for each in changes if evaluate(each, before.assignment).late)
    mended = solve(changed, previous=before, handover_cost=2, work_limit=0)
    assert not mended.late
    assert mended.handovers <= 30
