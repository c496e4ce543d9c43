"""The paper's severity index."""

import polars as pl

from fogward.vitals.scoring import Scoring
from fogward.vitals.signs import VITALS, Vital


def contribution(vital: Vital, scoring: Scoring) -> pl.Expr:
    """One vital's weighted severity (Eqs. 1 and 2); null where it was never measured."""
    value = pl.col(vital)
    low = scoring.per_patient(lambda patient: scoring.band(vital, patient).low)
    high = scoring.per_patient(lambda patient: scoring.band(vital, patient).high)
    weight = scoring.per_patient(lambda patient: scoring.band(vital, patient).raw_weight)
    # Eq. 1's difference of squares, factored: one pass over the values instead of five.
    slope = 2 * weight * (high - low) / (high.abs() + low.abs()) ** 2
    return (value - (high + low) / 2).abs() * slope


def severity(scoring: Scoring) -> pl.Expr:
    """Eq. 3."""
    return pl.sum_horizontal(contribution(vital, scoring) for vital in VITALS)
