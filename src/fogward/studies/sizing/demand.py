"""What decides lateness: the urgent tasks, and which candidate sites could serve each in time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from fogward.errors import InputError
from fogward.model.evaluation import Evaluation
from fogward.model.generate import MAX_LINKS
from fogward.model.plan import all_local
from fogward.model.problem import Links, Problem
from fogward.model.types import Ints
from fogward.solvers import solve
from fogward.studies.replay import ROUNDS_PER_SLOT
from fogward.studies.scenario import Scenario, causes_of
from fogward.studies.sizing.seating import MOST_LOAD, Loads, unseated

Sites = tuple[int, ...]
"""Indices into the candidates, in rising order."""


class Demand:
    """The urgent tasks that some candidate could help. Slots that ask the same are kept once."""

    def __init__(self, scenario: Scenario, *, any_one_down: bool) -> None:
        self.any_one_down = any_one_down
        self.candidates = len(scenario.layout.servers)
        self.problems: list[Problem] = []
        self._planned: dict[tuple[int, Sites], int] = {}
        repeats: Counter[bytes] = Counter()
        loads, lost, tasks = [np.zeros((0, self.candidates), np.uint16)], [], 0
        for present in scenario.rows.partition_by("slot"):
            slot, urgent = (
                present["slot"][0],
                present.filter(scenario.usual_problem(present).urgent),
            )
            if urgent.is_empty():
                continue
            usual = scenario.usual_problem(urgent)
            problem = scenario.with_outages(usual, slot)
            causes = causes_of(Evaluation(problem, all_local(problem)), usual)
            lost += [
                (problem.tasks.ids[patient], causes[patient])
                for patient in np.flatnonzero(problem.beyond_help).tolist()
            ]
            if problem.beyond_help.all():
                continue
            max_load = _tightest_first(problem)
            repeats[key := max_load.tobytes()] += 1
            if repeats[key] == 1:
                self.problems.append(problem)
                loads.append(max_load)
                _require_room(tasks := tasks + len(max_load), self.candidates)
        self.beyond_help = pl.DataFrame(
            lost, {"patient": pl.String, "cause": pl.String}, orient="row"
        )
        """A row for each task that is late whatever is bought."""
        self.max_load: Loads = np.concatenate(loads)
        self.slot_start: Ints = np.cumsum([len(each) for each in loads])
        self.repeats = np.array(list(repeats.values()), np.int64)
        self.task_repeats = np.repeat(self.repeats, np.diff(self.slot_start))

    def estimate(self, sites: Sites) -> Ints:
        """Late tasks under a quick plan: with all sites up and then, if asked, with each down."""
        late = unseated(self.max_load[:, sites], self.slot_start, each_down=self.any_one_down)
        return len(self.beyond_help) + late @ self.repeats

    def worst_late(self, sites: Sites) -> int:
        """Late tasks in the worst case asked for, skipping cases that are easier at a glance."""
        cases, estimate = [sites, *(without(sites, site) for site in sites)], self.estimate(sites)
        worst = 0
        for case in np.argsort(-estimate, kind="stable"):
            if estimate[case] > worst:
                worst = max(worst, self.late(cases[case]))
        return worst

    def late(self, sites: Sites) -> int:
        """With all sites up. The solver plans each slot in which the quick plan might be beaten."""
        max_load = self.max_load[:, sites]
        [late] = unseated(max_load, self.slot_start, each_down=False)
        unserved = np.diff(np.append(0, ~max_load.any(axis=1)).cumsum()[self.slot_start])
        for slot in np.flatnonzero(late > unserved).tolist():
            can_help = max_load[self.slot_start[slot] : self.slot_start[slot + 1]].any(axis=0)
            key = slot, tuple(np.compress(can_help, sites).tolist())
            if key not in self._planned:
                self._planned[key] = avoidably_late(self.problems[slot], key[1])
            late[slot] = self._planned[key]
        return len(self.beyond_help) + int(late @ self.repeats)

    def meets(self, sites: Sites, most_late: int) -> bool:
        unserved = ~self.max_load[:, sites].any(axis=1)
        if len(self.beyond_help) + self.task_repeats[unserved].sum() > most_late:
            return False
        return self.worst_late(sites) <= most_late


def avoidably_late(problem: Problem, sites: Sites) -> int:
    """How many the solver leaves late at these sites, of those whom some candidate could help."""
    result = solve(at_sites(problem, sites), work_limit=ROUNDS_PER_SLOT)
    if result.interrupted:
        raise KeyboardInterrupt
    return int(result.is_late.sum() - problem.beyond_help.sum())


def at_sites(problem: Problem, sites: Sequence[int]) -> Problem:
    links, index = problem.links, np.full(len(problem.servers), -1)
    index[list(sites)] = np.arange(len(sites))
    kept = index[links.server] >= 0
    rates = None if links.rate_bit_s is None else links.rate_bit_s[kept]
    links = Links(links.patient[kept], index[links.server[kept]], links.distance_m[kept], rates)
    servers = [problem.servers[site] for site in sites]
    return Problem._from_columns(problem.tasks, servers, links, problem.settings)


def without(sites: Sites, site: int) -> Sites:
    return tuple(other for other in sites if other != site)


def joined(sites: Sites, site: int) -> Sites:
    return tuple(sorted((*sites, site)))


def _tightest_first(problem: Problem) -> Loads:
    max_load = np.zeros((len(problem.tasks.ids), len(problem.servers)), np.uint16)
    max_load[problem.links.patient, problem.links.server] = problem.max_load.clip(max=MOST_LOAD)
    max_load = max_load[~problem.beyond_help]
    return max_load[np.lexsort((np.count_nonzero(max_load, axis=1), max_load.max(axis=1)))]


def _require_room(tasks: int, candidates: int) -> None:
    if tasks * candidates > MAX_LINKS:
        raise InputError(
            f"over {tasks:,} urgent tasks at {candidates:,} sites pass the limit of {MAX_LINKS:,} "
            "pairs; use fewer candidates, or a longer slot_s in the site file"
        )
