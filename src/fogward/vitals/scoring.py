"""How vitals are scored: the defaults, what a site changes, and what one patient changes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import polars as pl
from pydantic import model_validator

from fogward.model.types import Fraction, Id, NonNegative, Number, Positive, Record
from fogward.vitals.signs import SIGNS, VITALS, Vital

Method = Literal["severity", "news2"]


@dataclass(frozen=True)
class Band:
    """One vital's normal range, its weight x in Eq. 2, and its age limit."""

    low: float
    high: float
    raw_weight: float
    max_age_s: float


class BandChange(Record):
    """`weight` is what a vital adds at the edge of its range; `raw_weight` is x itself."""

    low: Number | None = None
    high: Number | None = None
    weight: NonNegative | None = None
    raw_weight: NonNegative | None = None
    max_age_s: Positive | None = None

    @model_validator(mode="after")
    def _has_one_weight(self) -> Self:
        if self.weight is not None and self.raw_weight is not None:
            raise ValueError("give weight or raw_weight, not both")
        return self


class PatientScoring(Record):
    """What is prescribed for one patient, such as the SpO2 target in COPD."""

    vitals: dict[Vital, BandChange] = {}  # noqa: RUF012
    spo2_scale: Literal[1, 2] = 1


class Scoring(Record):
    method: Method = "severity"
    half_severity: Positive = 6
    half_news2: Positive = 5
    floor: Fraction = 0.05
    before_first_reading: Fraction = 0.5
    vitals: dict[Vital, BandChange] = {}  # noqa: RUF012
    patients: dict[Id, PatientScoring] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for patient in (None, *self.patients):
            for vital in VITALS:
                self.band(vital, patient)
        return self

    def band(self, vital: Vital, patient: str | None = None) -> Band:
        """The default for a vital, as changed by the site and then for the patient."""
        sign = SIGNS[vital]
        values = {"low": sign.low, "high": sign.high, "max_age_s": sign.max_age_s}
        values["weight"] = sign.weight
        own = self.patients[patient].vitals if patient in self.patients else {}
        for change in filter(None, (self.vitals.get(vital), own.get(vital))):
            if change.weight is not None:
                values.pop("raw_weight", None)
            values |= change.model_dump(exclude_none=True)
        low, high = values["low"], values["high"]
        if low >= high:
            whose = f" for patient {patient!r}" if patient else ""
            raise ValueError(f"{vital}{whose}: low ({low:g}) must be below high ({high:g})")
        severity_at_edge = ((high - low) / (abs(high) + abs(low))) ** 2
        raw_weight = values.get("raw_weight", values["weight"] / severity_at_edge)
        return Band(low, high, raw_weight, values["max_age_s"])

    def per_patient(self, value_for: Callable[[str | None], float]) -> pl.Expr:
        """A setting as a column: the site's value, but for the patients who have their own."""
        usual = float(value_for(None))
        own = {p: float(value) for p in self.patients if (value := value_for(p)) != usual}
        if not own:
            return pl.lit(usual)
        return pl.col("patient").replace_strict(own, default=usual, return_dtype=pl.Float64)
