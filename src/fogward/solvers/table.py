"""The problem as solvers see it: what each link gains over the gateway, at each server load."""

from typing import NamedTuple

import numpy as np

from fogward.model.plan import GATEWAY
from fogward.model.problem import Problem
from fogward.model.types import Bools, Floats, Ints
from fogward.solvers.compiled import kernel, view


class Table(NamedTuple):
    """Links sorted by server and then by patient.

    A link adds `gain - n * crowding` to the utility when its server holds n patients, and is on
    time while `n <= max_load`. A patient who is late loses their `stake`.
    """

    patient: Ints
    server: Ints
    gain: Floats
    crowding: Floats
    max_load: Ints
    origin: Ints
    """Each link's index in the problem."""
    server_start: Ints
    patient_start: Ints
    by_patient: Ints
    """The links again, sorted by patient and then by server. `patient_start` points into it."""
    stake: Floats
    """Criticality, but 0 for a patient beyond help, whom no plan can save."""
    home_stake: Floats
    """What a patient loses by staying on the gateway: the stake if urgent, or else 0."""


def table_of(problem: Problem) -> Table:
    """Every link of the problem. `gain` is the part of Eq. 36 that no load affects."""
    links, weights = problem.links, problem.settings
    cost_per_ms = weights.latency_weight * problem.tasks.criticality
    gain_at_no_latency = weights.profit_weight * problem.offload_profit
    gain_at_no_latency += cost_per_ms * problem.local_ms
    server_start, origin, by_patient = _grouped(links.server, len(problem.servers))
    patient = links.patient[origin]
    gain = gain_at_no_latency[patient] - cost_per_ms[patient] * problem.fixed_ms[origin]
    if weights.energy_weight:
        gain += weights.energy_weight * (problem.local_j[patient] - problem.transmit_j[origin])
    stake = problem.tasks.criticality * ~problem.beyond_help
    return Table(
        patient=patient,
        server=links.server[origin],
        gain=gain,
        crowding=cost_per_ms[patient] * problem.share_ms[origin],
        max_load=problem.max_load[origin],
        origin=origin,
        server_start=server_start,
        patient_start=problem.link_start,
        by_patient=by_patient,
        stake=stake,
        home_stake=stake * problem.urgent,
    )


def restricted(table: Table, keep: Bools) -> Table:
    """The same patients and servers, with only some of the links."""
    kept = np.flatnonzero(keep)
    patient = table.patient[kept]
    patient_start, by_patient, _ = _grouped(patient, len(table.stake))
    return table._replace(
        patient=patient,
        server=table.server[kept],
        gain=table.gain[kept],
        crowding=table.crowding[kept],
        max_load=table.max_load[kept],
        origin=table.origin[kept],
        server_start=np.searchsorted(kept, table.server_start),
        patient_start=patient_start,
        by_patient=by_patient,
    )


def to_problem(table: Table, chosen: Ints) -> Ints:
    """From each patient's link in this table to a placement in the problem."""
    placement = chosen.copy()
    offloaded = chosen != GATEWAY
    placement[offloaded] = table.origin[chosen[offloaded]]
    return placement


def from_problem(table: Table, placement: Ints) -> Ints:
    """The reverse. A patient whose link is not in this table goes to the gateway."""
    chosen = np.full(len(placement), GATEWAY)
    used = np.flatnonzero(table.origin == placement[table.patient])
    chosen[table.patient[used]] = used
    return chosen


def loads_of(table: Table, chosen: Ints) -> Ints:
    servers = len(table.server_start) - 1
    return np.bincount(table.server[chosen[chosen != GATEWAY]], minlength=servers)


@view
def links_of(table: Table, patient: int) -> Ints:
    return table.by_patient[table.patient_start[patient] : table.patient_start[patient + 1]]


def _grouped(group: Ints, groups: int) -> tuple[Ints, Ints, Ints]:
    """A stable sort in linear time: where each group starts, the order, and its inverse."""
    start = np.concatenate(([0], np.cumsum(np.bincount(group, minlength=groups))))
    order, rank = np.empty_like(group), np.empty_like(group)
    _deal(group, start.copy(), order, rank)
    return start, order, rank


@kernel
def _deal(group: Ints, free: Ints, order: Ints, rank: Ints) -> None:
    for index in range(len(group)):
        rank[index] = free[group[index]]
        order[rank[index]] = index
        free[group[index]] += 1
