import sys
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fogward.cli import reading
from fogward.cli.options import SiteFile, Vitals
from fogward.errors import printable

if TYPE_CHECKING:
    import polars as pl

_HEADER = ("Patient", "Criticality", "NEWS2", "Risk", "HR", "SpO2", "Resp", "BP", "Temp", "Time")
_NUMBER_COLUMNS = ("Criticality", "HR", "SpO2", "Resp", "BP", "Temp")


def score(
    vitals: Vitals,
    method: Annotated[
        Literal["severity", "news2"] | None,
        typer.Option(help="What criticality follows.", show_default="the site's, or severity"),
    ] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print a row for each patient and time.")
    ] = False,
    top: Annotated[int, typer.Option(min=1, help="How many patients the table shows.")] = 20,
    site_file: SiteFile = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    date_order: reading.DateOrder = None,
    timezone: reading.Timezone = None,
    decimal: reading.Decimal = None,
    sheet: reading.SheetName = None,
) -> None:
    """Score vital signs: each patient's criticality and NEWS2, sickest first."""
    from fogward.formats.scores import time_text, write_scores
    from fogward.vitals.criticality import latest, scored

    site = reading.load_site(site_file)
    readings = reading.load(vitals, site, columns, units, date_order, timezone, decimal, sheet)
    scoring = site.criticality.model_copy(update={"method": method or site.criticality.method})
    if csv:
        write_scores(scored(readings, scoring), sys.stdout.buffer)
    else:
        _print_table(latest(readings, scoring).with_columns(time_text()), top)


def _print_table(patients: "pl.DataFrame", top: int) -> None:
    rows = [_HEADER, *map(_cells, patients.head(top).iter_rows(named=True))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if name in _NUMBER_COLUMNS else cell.ljust(width)
            for name, cell, width in zip(_HEADER, row, widths, strict=True)
        )
        print("  ".join(cells).rstrip())
    print("\nEach patient's latest state. + partial: an observation was never made. * stale.")
    if len(patients) > top:
        print(f"The {top:,} sickest of {len(patients):,}; --top shows more, --csv every reading.")


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    def shown(vital: str, decimals: int = 0) -> str:
        if row[vital] is None:
            return "-"
        # Half-up, as NEWS2 rounds, so that the figure shown is the one that was scored.
        return f"{row[vital] + 1e-9:.{decimals}f}" + "*" * bool(row[f"{vital}_stale"])

    return (
        printable(row["patient"]),
        f"{row['criticality']:.2f}",
        f"{row['news2']:2}" + "+" * row["news2_partial"],
        row["news2_risk"],
        shown("heart_rate"),
        shown("spo2"),
        shown("resp_rate"),
        f"{shown('systolic')}/{shown('diastolic')}",
        shown("temperature", 1),
        row["time"] + " s" * (row["clock"] == "elapsed"),
    )
