"""A plan names servers by id. Inside fogward it is a placement: a link index for each patient."""

from collections.abc import Mapping

import numpy as np

from fogward.errors import InputError
from fogward.model.problem import Problem
from fogward.model.types import Ints

Plan = dict[str, str | None]
"""Patient id to server id. A patient with None, or left out, runs on their gateway."""

GATEWAY = -1
NOWHERE = -2
"""In a carried-over placement: the patient is new, or their server is gone or out of reach."""


def all_local(problem: Problem) -> Ints:
    return np.full(len(problem.tasks.ids), GATEWAY)


def carry_over(problem: Problem, plan: Mapping[str, str | None]) -> Ints:
    """Where each patient would run if nobody moved from a plan made for another slot."""
    index: dict[str | None, int] = {None: GATEWAY}
    index.update(problem.server_index.items())
    server = np.array(
        [index.get(plan[p], NOWHERE) if p in plan else NOWHERE for p in problem.tasks.ids], np.int64
    )
    placement = np.where(server == GATEWAY, GATEWAY, NOWHERE)
    kept = np.flatnonzero(problem.links.server == server[problem.links.patient])
    placement[problem.links.patient[kept]] = kept
    return placement


def placement_of(problem: Problem, plan: Mapping[str, str | None]) -> Ints:
    """Check a plan against its problem (Eq. 30), and turn its ids into links."""
    if not isinstance(plan, Mapping):
        raise InputError(f"a plan maps patient ids to server ids, got {type(plan).__name__}")
    for patient, server in plan.items():
        if patient not in problem.patient_index:
            raise InputError(f"unknown patient {patient!r}", place="plan")
        if not (server is None or (isinstance(server, str) and server in problem.server_index)):
            raise InputError(f"unknown server {server!r}", place=f"plan[{patient!r}]")
    placement = carry_over(problem, dict.fromkeys(problem.tasks.ids) | dict(plan))
    if NOWHERE in placement:
        patient = problem.tasks.ids[int(placement.argmin())]
        raise InputError(f"server {plan[patient]!r} is out of reach", place=f"plan[{patient!r}]")
    return placement


def count_handovers(before: Ints, after: Ints) -> int:
    """How many patients left a place where they could have stayed."""
    return int(np.count_nonzero((before != NOWHERE) & (before != after)))
