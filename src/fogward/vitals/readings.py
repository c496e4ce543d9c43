"""Readings: what every file format, and every device, is turned into."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from fogward.vitals.signs import FLAGS, VITALS

US_PER_S = 1_000_000
MEASURES = (*VITALS, *FLAGS)

CLOCK = pl.Enum(["elapsed", "local", "utc"])
"""What `time_us` counts from: the recording's start, or 1970 with no zone, or 1970 in UTC."""

SCHEMA = pl.Schema(
    {"patient": pl.String(), "time_us": pl.Int64(), "clock": CLOCK}
    | dict.fromkeys(VITALS, pl.Float64())
    | dict.fromkeys(FLAGS, pl.Boolean())
)


@dataclass(frozen=True, eq=False)
class Readings:
    """One row for each patient and time, sorted by both, with null for what was not measured.

    A row with no value at all still says that the patient was being monitored.
    """

    table: pl.DataFrame

    @classmethod
    def from_rows(cls, rows: pl.DataFrame) -> Self:
        """Take rows in any order, with any of the measures. Of two values, the last stands."""
        columns = (
            (pl.col(name) if name in rows.columns else pl.lit(None)).cast(kind).alias(name)
            for name, kind in SCHEMA.items()
        )
        merged = (
            rows.select(columns)
            .group_by("patient", "time_us")
            .agg(pl.col("clock", *MEASURES).drop_nulls().last())
        )
        return cls(merged.sort("patient", "time_us"))
