import csv

import pytest
from hypothesis import given

from fogward import InputError, Problem, evaluate, generate_problem, read_problem, solve
from tests import reference

SOLVERS = ["auto", "exact", "umpm", "base"]
every_solver = pytest.mark.parametrize("solver", SOLVERS)


@every_solver
@given(problem=reference.problems())
def test_every_claim_holds_against_brute_force(solver, problem):
    result = solve(problem, solver, work_limit=50)
    scores = reference.every_score(problem)
    least_late, best = reference.optimum(scores)

    assert result.utility == pytest.approx(reference.utility(problem, result.assignment))
    assert result.late == [p.id for p in reference.late_patients(problem, result.assignment)]
    assert (result.status in ("late", "infeasible")) == bool(result.late)
    if result.upper_bound is not None:
        assert result.upper_bound >= reference.best_utility(scores, result.late_criticality) - 1e-6
    if result.status == "infeasible":
        assert least_late > 0
    if result.status == "optimal" or result.proved:
        assert (result.late_criticality, result.utility) == pytest.approx((least_late, best))


@every_solver
@pytest.mark.parametrize(("patients", "servers"), [(0, 0), (0, 3), (30, 0)])
def test_no_patients_and_no_servers_are_valid(solver, patients, servers):
    problem = generate_problem(patients, servers)
    result = solve(problem, solver)
    assert result.assignment == evaluate(problem, {}).assignment
    assert solver in result.summary()


@every_solver
def test_with_criticality_zero_everyone_is_offloaded_for_the_profit(solver):
    drawn = generate_problem(300, 2)
    patients = [patient.model_copy(update={"criticality": 0}) for patient in drawn.patients]
    result = solve(Problem(patients, drawn.servers), solver, work_limit=5)
    assert None not in result.assignment.values()


@pytest.mark.parametrize(
    ("solver", "column"), [("base", "base"), ("umpm", "umpm"), ("exact", "best")]
)
def test_the_known_answers_are_met(shared, solver, column):
    with (shared / "cases/expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row[f"{column}_utility"]]
    rows = [row for row in rows if solver != "exact" or row["proved"] == "true"]
    assert len(rows) > 60
    for row in rows:
        result = solve(read_problem(shared / "cases" / row["file"]), solver)
        expected = float(row[f"{column}_utility"]), float(row[f"{column}_late_criticality"])
        assert (result.utility, result.late_criticality) == pytest.approx(expected, abs=1e-5), row
        assert result.proved == (solver == "exact"), row


def test_a_function_is_a_solver_and_meets_the_same_evaluator():
    def nearest(problem):
        return {p.id: min(p.distance_m, key=p.distance_m.get) for p in problem.patients}

    problem = generate_problem(12, 3)
    result = solve(problem, solver=nearest)
    assert (result.solver, result.upper_bound) == ("nearest", None)
    assert result.utility == pytest.approx(reference.utility(problem, nearest(problem)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "best"}, "unknown solver 'best'"),
        ({"solver": lambda problem: {"P1": "F9"}}, "unknown server 'F9'"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"handover_cost": -1}, "handover_cost"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(generate_problem(3, 1), **options)
