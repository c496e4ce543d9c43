"""What was read in one way, but may have been meant in another."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from fogward.errors import InputError
from fogward.formats.tables.sheet import name_key
from fogward.formats.vitals.ids import patient_of_file
from fogward.vitals.account import Source

# Too loose to read a column by, but close enough to ask about one.
_RESEMBLES = {
    "patient": "patient|subject|client|mrn|name|room|bed|(id|no|number)$",
    "date": "^(?!.*(birth|admi|discharg|update)).*date",
    "heart_rate": "^hr|heart|pulse",
    "spo2": "sp[o0]2|sat(s|uration)?$|o2sat",
    "resp_rate": "^rr|resp(s|ir|rate)|breath",
    "systolic": "sys|^bp|bloodpress",
    "temperature": "^t$|^temp",
}


def doubts_of(sources: Sequence[Source], table: pl.DataFrame) -> tuple[str, ...]:
    has_elapsed_time = bool((table["clock"] == "elapsed").any())
    columns = (doubt for source in sources for doubt in _of_columns(source, has_elapsed_time))
    return (*_of_clocks(table), *_of_stems(sources), *dict.fromkeys(columns))


def _of_columns(source: Source, has_elapsed_time: bool) -> Iterator[str]:
    """An unused column whose name resembles something that the table lacks."""
    found = {column.measure for column in source.columns}
    found |= {"patient"} if source.patient else set()
    found |= {"date"} if len(source.time) > 1 or not has_elapsed_time else set()
    for role, pattern in _RESEMBLES.items():
        alike = [name for name in source.unused if re.search(pattern, name_key(name[:80]))]
        if alike and role not in found:
            yield (
                f"{alike[0][:80]!r} was not read, and nothing else gives the {role}; "
                f"if it does, name it with --column {role}=NAME"
            )


def _of_clocks(table: pl.DataFrame) -> Iterator[str]:
    if table["clock"].n_unique() < 2:
        return
    mixed = table.group_by("patient", maintain_order=True).agg(pl.col("clock").unique())
    mixed = mixed.filter(pl.col("clock").list.len() > 1)
    for patient, clocks in mixed.iter_rows():
        if "elapsed" in clocks:
            raise InputError(
                f"patient {patient!r} has both dates and elapsed times, which have no common order"
            )
    if len(mixed):
        yield (
            f"patient {mixed['patient'][0]!r} has times with and without a zone; those without "
            "are ordered as if in UTC, unless --timezone says otherwise"
        )


def _of_stems(sources: Sequence[Source]) -> Iterator[str]:
    unnamed = (file for source in sources if source.patient is None for file in source.files)
    for stem, count in Counter(map(patient_of_file, unnamed)).most_common(1):
        if count > 1:
            yield f"{count} files name no patient and share the stem {stem!r}, so they count as one"
