"""The National Early Warning Score 2 (Royal College of Physicians, 2017), for adults."""

from collections.abc import Mapping

import polars as pl

from fogward.vitals.scoring import Scoring

# The lowest value of each band, to its points. Whatever lies below the first band scores 3.
_RESP_RATE = {9: 1, 12: 0, 21: 2, 25: 3}
_SPO2_SCALE_1 = {92: 2, 94: 1, 96: 0}
_SPO2_SCALE_2_ON_AIR = {84: 2, 86: 1, 88: 0}
_SPO2_SCALE_2_ON_OXYGEN = _SPO2_SCALE_2_ON_AIR | {93: 1, 95: 2, 97: 3}
_SYSTOLIC = {91: 2, 101: 1, 111: 0, 220: 3}
_HEART_RATE = {41: 1, 51: 0, 91: 1, 111: 2, 131: 3}
_TEMPERATURE = {35.1: 1, 36.1: 0, 38.1: 1, 39.1: 2}

RISK = pl.Enum(["low", "low-medium", "medium", "high"])


def points(scoring: Scoring) -> dict[str, pl.Expr]:
    """The points of each of the seven observations; null where it was never made."""
    return {
        "resp_rate": _banded("resp_rate", _RESP_RATE),
        "spo2": _spo2_points(scoring),
        "on_oxygen": pl.col("on_oxygen").cast(pl.Int8) * 2,
        "systolic": _banded("systolic", _SYSTOLIC),
        "heart_rate": _banded("heart_rate", _HEART_RATE),
        "alert": (~pl.col("alert")).cast(pl.Int8) * 3,
        "temperature": _banded("temperature", _TEMPERATURE, precision=0.1),
    }


def news2(scoring: Scoring) -> dict[str, pl.Expr]:
    """The total, whether an observation is missing from it, and the risk that it signals."""
    parts = points(scoring)
    total = pl.sum_horizontal(parts.values())
    risk = (
        pl.when(total >= 7)
        .then(pl.lit("high", RISK))
        .when(total >= 5)
        .then(pl.lit("medium", RISK))
        .when(pl.max_horizontal(parts.values()) == 3)
        .then(pl.lit("low-medium", RISK))
        .otherwise(pl.lit("low", RISK))
    )
    partial = pl.any_horizontal(pl.col(name).is_null() for name in parts)
    return {"news2": total, "news2_partial": partial, "news2_risk": risk}


def _spo2_points(scoring: Scoring) -> pl.Expr:
    on_scale_2 = [patient for patient, own in scoring.patients.items() if own.spo2_scale == 2]
    if not on_scale_2:
        return _banded("spo2", _SPO2_SCALE_1)
    return (
        pl.when(~pl.col("patient").is_in(on_scale_2))
        .then(_banded("spo2", _SPO2_SCALE_1))
        .when(pl.col("on_oxygen"))
        .then(_banded("spo2", _SPO2_SCALE_2_ON_OXYGEN))
        .otherwise(_banded("spo2", _SPO2_SCALE_2_ON_AIR))
    )


def _banded(
    vital: str, bands: Mapping[int, int] | Mapping[float, int], precision: float = 1
) -> pl.Expr:
    total, below = pl.lit(3, pl.Int8), 3
    for lowest, score in bands.items():
        # Rounding half-up puts a band's edge half a step below its lowest value.
        reaches = pl.col(vital) >= lowest - precision / 2 - 1e-9
        total += reaches.cast(pl.Int8) * (score - below)
        below = score
    return total
