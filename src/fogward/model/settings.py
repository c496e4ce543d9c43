"""Prices, weights and the radio link. The defaults are the paper's Table III."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from fogward.model.types import Floats, NonNegative, Number, Positive, Record


class Settings(Record):
    """What all patients and servers of a problem share. Prices and costs are per slot."""

    deadline_ms: Positive = 250
    local_price: NonNegative = 100
    fog_price: NonNegative = 200
    max_local_price: NonNegative | None = None
    max_fog_price: NonNegative | None = None
    cost_per_megacycle: NonNegative = 0.1
    cost_per_server: NonNegative = 0
    profit_weight: NonNegative = 1
    latency_weight: NonNegative = 1
    bandwidth_mhz: Positive = 5
    noise_dbm: Annotated[Number, Field(ge=-300, le=100)] = -100
    tx_power_w: Positive = 0.1
    path_loss_exponent: Annotated[Number, Field(ge=0, le=10)] = 3
    # Beyond the paper. With the first two as they are here, none of these changes a plan.
    shared_uplink: StrictBool = False
    energy_weight: NonNegative = 0
    gateway_j_per_megacycle: NonNegative = 0.001
    radio_overhead_w: NonNegative = 0.5

    @model_validator(mode="after")
    def _weights_sum_to_two(self) -> Self:
        """Eq. 25."""
        total = self.profit_weight + self.latency_weight
        if not math.isclose(total, 2):
            raise ValueError(f"profit_weight and latency_weight must sum to 2, not {total:.10g}")
        return self

    @model_validator(mode="after")
    def _prices_keep_their_caps(self) -> Self:
        """Eqs. 27 and 28."""
        for name, price, cap in (
            ("local_price", self.local_price, self.max_local_price),
            ("fog_price", self.fog_price, self.max_fog_price),
        ):
            if cap is not None and price > cap:
                raise ValueError(f"{name} {price:g} is above max_{name} {cap:g}")
        return self


def link_rate_bit_s(settings: Settings, distance_m: Floats) -> Floats:
    """The Shannon rate of a private channel (Eq. 9)."""
    noise_w = 10 ** ((settings.noise_dbm - 30) / 10)
    signal_to_noise = settings.tx_power_w * distance_m**-settings.path_loss_exponent / noise_w
    return settings.bandwidth_mhz * 1e6 / math.log(2) * np.log1p(signal_to_noise)
