"""Results that come one at a time, as FHIR and HL7 v2 send them, laid out as a long table."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from fogward.formats.tables.sheet import Sheet


class Observation(NamedTuple):
    patient: str | None
    time: str | None
    code: str | None
    value: str | None
    unit: str | None
    status: str | None


def not_a_time(text: str) -> str:
    """Keep a faulty time for the account, in a form that cannot pass for elapsed seconds."""
    return f"invalid: {text}"


def observation_sheet(format: str, results: Iterable[tuple[Hashable, Observation]]) -> Sheet:
    """Each result has an identity, or None. A later one that is void withdraws its forerunners."""
    rows: list[Observation] = []
    rows_of: dict[Hashable, list[int]] = {}
    for identity, observation in results:
        if identity is not None:
            if observation.status in ("entered-in-error", "deleted"):
                for row in rows_of.pop(identity, ()):
                    rows[row] = rows[row]._replace(status="withdrawn")
            else:
                rows_of.setdefault(identity, []).append(len(rows))
        rows.append(observation)
    return Sheet.of_rows(format, Observation._fields, rows, "result")
