"""Between the readers' tables, the messages' readings, and the times that people read."""

from datetime import UTC, datetime, timedelta

import polars as pl

from fogward.errors import InputError
from fogward.live.messages import Reading
from fogward.vitals.readings import MEASURES, Readings

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso_time(time_us: int) -> str:
    return (_EPOCH + timedelta(microseconds=time_us)).isoformat().replace("+00:00", "Z")


def readings_in(readings: Readings) -> dict[str, list[Reading]]:
    """By patient. A time with no zone is taken as UTC."""
    table = readings.table.filter(pl.any_horizontal(pl.col(MEASURES).is_not_null()))
    if table.select(((pl.col("clock") == "elapsed") | (pl.col("time_us") < 0)).any()).item():
        raise InputError(
            "a live reading needs a date and time from 1970 on, as 2026-01-31T08:00:00Z"
        )
    by_patient: dict[str, list[Reading]] = {}
    for row in table.drop("clock").iter_rows(named=True):
        by_patient.setdefault(row.pop("patient"), []).append(Reading(**row))
    return by_patient
