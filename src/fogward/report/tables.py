"""The rows of slots.csv and allocations.csv."""

from datetime import datetime

import polars as pl

from fogward.formats.output import spreadsheet_safe
from fogward.report.clock import slot_start
from fogward.studies.replay import Replay

_PROMISED = ("slot", "patient", "criticality", "server", "latency_ms", "deadline_ms", "late")


def slots_table(replay: Replay) -> pl.DataFrame:
    slots = replay.slots
    times = pl.Series("time", [time_text(replay, slot) for slot in slots["slot"]], pl.String)
    return slots.select("slot", times, pl.exclude("slot"))


def allocations_table(replay: Replay) -> pl.DataFrame:
    rows = replay.allocations.select(*_PROMISED, pl.exclude(_PROMISED))
    return rows.with_columns(spreadsheet_safe(pl.col("patient", "server")))


def time_text(replay: Replay, slot: int) -> str:
    """As `fogward score` writes a time: ISO 8601, or elapsed seconds."""
    start = slot_start(replay, slot)
    if isinstance(start, datetime):
        return start.isoformat().replace("+00:00", "Z")
    return f"{start.total_seconds():f}".rstrip("0").rstrip(".")
