"""A solver is one function, from a problem to a plan: patient id to server id, or to None."""

import fogward


def greedy(problem: fogward.Problem) -> fogward.Plan:
    """Heaviest weighted task first, each to the place that leaves the best plan so far."""
    plan: fogward.Plan = {}

    def rank(trial: fogward.Plan) -> tuple[float, float]:
        outcome = fogward.evaluate(problem, trial)
        return -outcome.late_criticality, outcome.utility

    for patient in sorted(problem.patients, key=lambda p: -p.criticality * p.megacycles):
        places = [None, *patient.distance_m]  # the gateway, and each server in reach
        plan = max((plan | {patient.id: place} for place in places), key=rank)
    return plan
