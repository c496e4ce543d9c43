"""The table that `fogward score --csv` prints. It is valid input again."""

import io
from typing import IO

import polars as pl

from fogward.formats.output import spreadsheet_safe
from fogward.vitals.readings import US_PER_S
from fogward.vitals.signs import VITALS


def write_scores(scores: pl.LazyFrame, stream: IO[bytes]) -> None:
    table = scores.select(
        spreadsheet_safe(pl.col("patient")),
        time_text(),
        pl.col("criticality").round(6),
        "news2",
        *VITALS,
    )
    stream.write(",".join(table.collect_schema()).encode() + b"\n")
    # Through Python's stream, so that a closed pipe is the BrokenPipeError that callers expect.
    for rows in table.collect_batches():
        text = io.BytesIO()
        rows.write_csv(text, include_header=False)
        stream.write(text.getbuffer())
    stream.flush()


def time_text() -> pl.Expr:
    """ISO 8601, or elapsed seconds where the input has no clock."""
    time_us, clock = pl.col("time_us"), pl.col("clock")
    whole = (time_us // US_PER_S).cast(pl.String)
    exact = (time_us / US_PER_S).cast(pl.String)
    elapsed = pl.when(time_us % US_PER_S == 0).then(whole).otherwise(exact)
    dated = pl.when(clock != "elapsed").then(time_us).cast(pl.Datetime("us"))
    iso = dated.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    time = pl.when(clock == "elapsed").then(elapsed).when(clock == "utc").then(iso + "Z")
    return time.otherwise(iso).alias("time")
