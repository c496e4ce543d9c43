"""The units that readings come in, and the values that a living adult can have."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """`spellings` holds the usual ones, UCUM's and MDC's, as `_bare` leaves them."""

    symbol: str
    spellings: str
    factor: float = 1
    zero: float = 0

    def convert(self, value: float) -> float:
        """To the first unit of its kind, without the noise of floating point."""
        return round((value - self.zero) * self.factor, 6)


_RATE = (
    Unit(
        "/min",
        "min 1min min1 pm bpm brpm rpm cpm perminute permin minute bmin brmin beatmin beatsmin "
        "beatsminute beatspermin beatsperminute breathmin breathsmin breathsminute breathspermin "
        "breathsperminute respmin inspmin countmin 264864 264896 264928 beatpermin pulspermin "
        "resppermin",
    ),
    Unit("Hz", "hz", factor=60),
)
_PRESSURE = (Unit("mmHg", "mmhg torr 266016"), Unit("kPa", "kpa 265987", factor=7.50062))
CELSIUS = Unit("°C", "c oc cel degc degreec degreesc celsius degreescelsius centigrade 268192")
FAHRENHEIT = Unit(
    "°F", "f of degf degreef degreesf fahr fahrenheit degreesfahrenheit 266560", 5 / 9, zero=32
)
PERCENT = Unit("%", "% pct percent percentage 262688")
FRACTION = Unit("fraction", "fraction ratio 1 01", factor=100)

UNITS: dict[str, tuple[Unit, ...]] = {
    "heart_rate": _RATE,
    "spo2": (PERCENT, FRACTION),
    "resp_rate": _RATE,
    "systolic": _PRESSURE,
    "diastolic": _PRESSURE,
    "pressure": _PRESSURE,
    "temperature": (CELSIUS, FAHRENHEIT, Unit("K", "k kelvin", zero=273.15)),
    "oxygen": (
        Unit("L/min", "l lmin lpm lpermin litresmin litersmin litersminute litresminute"),
        Unit("mL/min", "mlmin", factor=0.001),
    ),
    "consciousness": (Unit("ACVPU", "acvpu avpu"),),
    "gcs": (Unit("points", "points score total 1 315"),),
    "time": (
        Unit("s", "s sec secs second seconds"),
        Unit("ms", "ms msec millis milliseconds", factor=0.001),
        Unit("min", "min mins minute minutes", factor=60),
        Unit("h", "h hr hrs hour hours", factor=3600),
        Unit("d", "d day days", factor=86400),
    ),
}

# Wide on purpose: a rare extreme belongs to the patient who matters most.
POSSIBLE: dict[str, tuple[float, float]] = {
    "heart_rate": (5, 350),
    "spo2": (10, 100),
    "resp_rate": (1, 120),
    "systolic": (20, 350),
    "diastolic": (5, 250),
    "temperature": (13, 47),
    "oxygen": (0, 70),
    "gcs": (3, 15),
}


def unit_of(quantity: str, spelling: str) -> Unit | None:
    bare = _bare(spelling)
    return next((unit for unit in UNITS[quantity] if bare in unit.spellings.split()), None)


def _bare(spelling: str) -> str:
    plain = unicodedata.normalize("NFKC", spelling).casefold()
    return re.sub(r"[^a-z0-9%]", "", plain).removeprefix("mdcdim")
