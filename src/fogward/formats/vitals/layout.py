"""Which column of a table holds what."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from fogward.errors import InputError
from fogward.formats.tables.sheet import Header, name_key
from fogward.formats.vitals.names import Meaning, meaning_of, stated_unit
from fogward.vitals.account import some
from fogward.vitals.input import InputSettings, Measure, Role

MEASURES_OF: dict[Role, tuple[Measure, ...]] = {
    **{measure: (measure,) for measure in get_args(Measure)},
    "pressure": ("systolic", "diastolic"),
}
CHOSEN = -1
"""The rank of a column that the user named."""


def how_to_choose(role: str) -> str:
    return f"name the right one with --column {role}=NAME, or under [input.columns]"


@dataclass(frozen=True)
class Field:
    """A column that means something. `position` is its name in a sheet's body."""

    position: str
    name: str
    meaning: Meaning


@dataclass(frozen=True)
class Layout:
    """A wide table has a column a vital. A long one has a parameter and a value in each row."""

    fields: tuple[Field, ...]

    def all(self, role: Role) -> list[Field]:
        """The columns of a role, the preferred first. One that the user named stands alone."""
        found = [field for field in self.fields if field.meaning.role == role]
        found.sort(key=lambda field: field.meaning.rank)
        return found[:1] if found and found[0].meaning.rank == CHOSEN else found

    def one(self, role: Role) -> Field | None:
        match self.all(role):
            case [best, rival, *_] if best.meaning.rank == rival.meaning.rank:
                raise InputError(
                    f"{best.name!r} and {rival.name!r} could both be the {role}; "
                    + how_to_choose(role)
                )
            case [best, *_]:
                return best
        return None

    @property
    def measured(self) -> list[Field]:
        fields = (field for field in self.fields if field.meaning.role in MEASURES_OF)
        return [field for field in fields if field in self.all(field.meaning.role)]

    @property
    def is_long(self) -> bool:
        return bool(self.all("parameter") and self.all("value") and not self.measured)

    @property
    def has_vitals(self) -> bool:
        return self.is_long or bool(self.measured)

    @property
    def has_time(self) -> bool:
        return bool(self.all("time") or self.all("date"))


class Vocabulary:
    """The usual names, and those that the user adds."""

    def __init__(self, settings: InputSettings) -> None:
        self._chosen = settings.columns
        self._layouts: dict[Header, Layout] = {}
        self._met: set[Role] = set()

    def meaning(self, name: str, among: Header = ()) -> Meaning | None:
        """A name that the user gave matches loosely, unless one of `among` matches it exactly."""
        usual = meaning_of(name)
        for role, chosen in self._chosen.items():
            if name == chosen or (chosen not in among and name_key(name) == name_key(chosen)):
                self._met.add(role)
                unit = usual.unit if usual and usual.role == role else stated_unit(name)
                return Meaning(role, CHOSEN, unit)
        return usual

    def layout(self, header: Header) -> Layout:
        if header not in self._layouts:
            meanings = {name: self.meaning(name, header) for name in header}
            fields = [Field(str(i), n, m) for i, n in enumerate(header) if (m := meanings[n])]
            roles = {field.meaning.role for field in fields}
            if "spo2" not in roles and roles & set(MEASURES_OF):
                # Beside an oximeter's column it is a laboratory's value, and alone the oximeter's.
                arterial = (i for i, n in enumerate(header) if name_key(n).rstrip("%") == "sao2")
                fields += [Field(str(i), header[i], Meaning("spo2")) for i in arterial]
            if "value" in roles and "parameter" not in roles:
                # Beside a bare value, `name` is that of the parameter, not of the patient.
                fields = [
                    Field(f.position, f.name, Meaning("parameter"))
                    if name_key(f.name) == "name" and not roles & set(MEASURES_OF)
                    else f
                    for f in fields
                ]
            self._layouts[header] = Layout(tuple(fields))
        return self._layouts[header]

    def require_all_met(self) -> None:
        """A slip in a column's name would otherwise change nothing, in silence."""
        for role, name in self._chosen.items():
            if role not in self._met:
                raise InputError(f"no file has the column {name!r}, which was named as {role}")

    def is_header(self, cells: Header) -> bool:
        layout = self.layout(cells)
        return layout.has_vitals and layout.has_time

    def why_not(self, rows: Sequence[Header]) -> str:
        for row in rows:
            layout, names = self.layout(row), some([cell for cell in row if cell], 8)
            if layout.has_vitals and len(layout.fields) > 1:
                return f"has no time column among {names}; {how_to_choose('time')}"
            if layout.has_time and len(row) > 1:
                return f"has no vital sign among {names}; {how_to_choose('heart_rate')}"
        return "has no header that names a time and a vital sign, and is no FHIR, HL7 v2 or WFDB"
