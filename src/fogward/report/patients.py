"""How each patient fared over the whole replay."""

from typing import Any

import polars as pl

from fogward.report.clock import slot_label
from fogward.studies.replay import Replay

DEADLINE_USED = (pl.col("latency_ms") / pl.col("deadline_ms")).fill_null(0)
"""Above 1 a task is late. A patient's worst slot is the one where this is highest."""

_SPELLS_NAMED = 2


def ranked_patients(replay: Replay) -> pl.DataFrame:
    """A row a patient, with their worst slot: most late criticality first, then the sickest."""
    late = pl.col("late")
    worst = pl.col("slot", "criticality", "latency_ms", "deadline_ms").get(DEADLINE_USED.arg_max())
    return (
        replay.allocations.group_by("patient")
        .agg(
            worst.name.prefix("worst_"),
            slots=pl.len(),
            late_slots=pl.col("slot").filter(late),
            late_criticality=pl.col("criticality").filter(late).sum(),
            causes=pl.col("cause").drop_nulls().unique(maintain_order=True),
            peak_criticality=pl.col("criticality").max(),
            peak_news2=pl.col("news2").max(),
        )
        .sort("late_criticality", "peak_criticality", "patient", descending=[True, True, False])
    )


def late_patients(replay: Replay, ranked: pl.DataFrame, most: int) -> list[dict[str, Any]]:
    late = ranked.filter(pl.col("late_slots").list.len() > 0).head(most)
    return [row | {"when": _when(replay, row["late_slots"])} for row in late.to_dicts()]


def _when(replay: Replay, slots: list[int]) -> list[str]:
    """Each spell runs from the start of its first late slot to the end of its last."""
    late = set(slots)
    starts = [slot for slot in slots if slot - 1 not in late]
    ends = [slot + 1 for slot in slots if slot + 1 not in late]
    named = [
        f"{slot_label(replay, start)} to {slot_label(replay, end)}"
        for start, end in zip(starts[:_SPELLS_NAMED], ends, strict=False)
    ]
    unnamed = len(starts) - len(named)
    return [*named, f"and {unnamed:,} more"] if unnamed else named
