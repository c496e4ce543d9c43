"""Profit and patient cost for other server counts and weights, from a sample of the slots."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fogward.model.problem import Problem
from fogward.model.settings import Settings
from fogward.solvers import solve
from fogward.studies.replay import ROUNDS_PER_SLOT
from fogward.studies.scenario import Scenario
from fogward.studies.sizing.demand import Sites, at_sites

_SLOTS_SAMPLED = 16


class Sample:
    """The slots of evenly spaced tasks, so that a full slot is likelier than an empty one."""

    def __init__(self, scenario: Scenario) -> None:
        rows, slots = scenario.rows, scenario.rows["slot"]
        self.slots = slots.n_unique()
        if self.slots > _SLOTS_SAMPLED:
            spacing = len(rows) / _SLOTS_SAMPLED
            slots = slots.gather(((np.arange(_SLOTS_SAMPLED) + 0.5) * spacing).astype(int))
        self.problems, self._stands_for = [], []
        for slot, picks in slots.value_counts().sort("slot").iter_rows():
            present = rows.filter(slot=slot)
            self.problems.append(scenario.with_outages(scenario.usual_problem(present), slot))
            self._stands_for.append(len(rows) * picks / len(slots) / len(present))

    def job(self, sites: Sites, settings: Settings) -> Callable[[], dict[str, float]]:
        problems = [at_sites(problem, sites) for problem in self.problems]
        rent = settings.cost_per_server * len(sites) * self.slots
        return partial(_totals, problems, self._stands_for, settings, rent)


def _totals(
    problems: Sequence[Problem], stands_for: Sequence[float], settings: Settings, rent: float
) -> dict[str, float]:
    """Servers cost the same in every slot, so their `rent` needs no estimate."""
    rent_free = settings.model_copy(update={"cost_per_server": 0})
    profit, patient_cost = -rent, 0.0
    for usual, slots in zip(problems, stands_for, strict=True):
        problem = Problem._from_columns(usual.tasks, usual.servers, usual.links, rent_free)
        result = solve(problem, work_limit=ROUNDS_PER_SLOT)
        if result.interrupted:
            raise KeyboardInterrupt
        profit += slots * result.profit
        patient_cost += slots * result.patient_cost
    return {"profit": profit, "patient_cost": patient_cost}
