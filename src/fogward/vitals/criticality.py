"""From readings to criticality: carry each vital forward, score it, and map the score to [0, 1]."""

import math

import polars as pl

from fogward.vitals.news2 import news2
from fogward.vitals.readings import MEASURES, US_PER_S, Readings, starts_patient
from fogward.vitals.scoring import Scoring
from fogward.vitals.severity import severity
from fogward.vitals.signs import FLAGS, VITALS, Vital

_NEVER_US = 2**63 - 1


def scored(readings: Readings, scoring: Scoring) -> pl.LazyFrame:
    """A row for each patient and time with a reading: the vitals in force then, and their scores.

    `stale_after_us` is when the first of those vitals passes its age limit. A stale vital still
    counts, so that silence never lowers a criticality.
    """
    expiries_us = (_carried(_expiry_us(vital, scoring), _NEVER_US) for vital in VITALS)
    in_force = (
        readings.table.lazy()
        .filter(pl.any_horizontal(pl.col(MEASURES).is_not_null()))
        .with_columns(starts_patient=starts_patient())
        .with_columns(
            *(_carried(pl.col(vital), math.inf) for vital in VITALS),
            *(_carried(pl.col(flag).cast(pl.Int8), -1).cast(pl.Boolean) for flag in FLAGS),
            stale_after_us=pl.min_horizontal(expiries_us),
        )
    )
    return with_scores(in_force.drop("starts_patient"), scoring)


def with_scores(in_force: pl.LazyFrame, scoring: Scoring) -> pl.LazyFrame:
    """Add NEWS2 and criticality to rows that hold a patient and the measures in force."""
    return in_force.with_columns(**news2(scoring)).with_columns(criticality=_criticality(scoring))


def latest(readings: Readings, scoring: Scoring) -> pl.DataFrame:
    """Each patient's last row of `scored`, sickest first, with `<vital>_stale` for each vital.

    Staleness is judged at the input's last date, or at the end of a recording that has no clock.
    """
    time_us, is_dated = pl.col("time_us"), pl.col("clock") != "elapsed"
    now_us = pl.when(is_dated).then(time_us.filter(is_dated).max()).otherwise(time_us)
    stale = (
        readings.table.lazy()
        .with_columns(now_us=now_us, **{vital: _expiry_us(vital, scoring) for vital in VITALS})
        .group_by("patient")
        .agg((pl.col(v).max() < pl.col("now_us").max()).alias(f"{v}_stale") for v in VITALS)
    )
    last = scored(readings, scoring).filter(starts_patient().shift(-1, fill_value=True))
    return (
        last.join(stale, on="patient")
        .sort("criticality", "news2", "patient", descending=[True, True, False])
        .collect()
    )


def _criticality(scoring: Scoring) -> pl.Expr:
    """A fixed, strictly rising S-curve: a patient's value never depends on who else is there."""
    if scoring.method == "news2":
        relative = pl.col("news2") / scoring.half_news2
    else:
        relative = severity(scoring) / scoring.half_severity
    curve = 1 - (1 - scoring.floor) / (1 + relative**2)
    # An oxygen or consciousness entry can raise a patient who has no vital yet, but not clear them.
    has_vital = pl.any_horizontal(pl.col(VITALS).is_not_null())
    return pl.when(has_vital).then(curve).otherwise(curve.clip(scoring.before_first_reading))


def _carried(values: pl.Expr, barrier: float) -> pl.Expr:
    """Fill forward within each patient, in one pass. `barrier` is any value that cannot occur."""
    fenced = values.fill_null(pl.when("starts_patient").then(barrier))
    return fenced.forward_fill().replace(barrier, None)


def _expiry_us(vital: Vital, scoring: Scoring) -> pl.Expr:
    max_age_s = scoring.per_patient(lambda patient: scoring.band(vital, patient).max_age_s)
    expiry_us = pl.col("time_us") + (max_age_s * US_PER_S).cast(pl.Int64)
    return pl.when(pl.col(vital).is_not_null()).then(expiry_us).alias(f"{vital}_expiry_us")
