"""Results that come one at a time, as FHIR and HL7 v2 send them, laid out as a long table."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import polars as pl

from fogward.formats.tables.sheet import Header, Sheet, name_key

VOID = ["cancelled", "entered-in-error", "deleted", "not obtained", "withdrawn"]
_WITHDRAWING = ["cancelled", "entered-in-error", "deleted"]
_IDENTITY = "identity of the result"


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
    """Each result has an identity, which its later versions share, or None."""
    rows = ((*observation, repr(key) if key else None) for key, observation in results)
    return Sheet.of_rows(format, (*Observation._fields, _IDENTITY), rows, "result")


def statuses(header: Header) -> list[pl.Expr]:
    """Each status column of a long table. A void result withdraws its forerunners, in any file."""
    columns = (pl.col(str(i)) for i, name in enumerate(header) if name_key(name) == "status")
    found = [column.cast(pl.String).str.strip_chars().str.to_lowercase() for column in columns]
    if _IDENTITY not in header or not found:
        return found
    [status, *_], identity = found, pl.col(str(header.index(_IDENTITY)))
    withdraws = status.is_in(_WITHDRAWING).fill_null(False) & identity.is_not_null()
    is_withdrawn = pl.col("row") < pl.when(withdraws).then("row").max().over(identity)
    return [pl.when(is_withdrawn & ~withdraws).then(pl.lit("withdrawn")).otherwise(status)]
