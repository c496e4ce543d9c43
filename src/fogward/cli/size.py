from pathlib import Path
from typing import Annotated

import typer

from fogward.cli import reading
from fogward.cli.console import note
from fogward.cli.options import Seed
from fogward.errors import InputError, printable


def size(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the sites and plots go.")],
    vitals: Annotated[
        list[Path] | None,
        typer.Argument(help="Files or folders of vital signs.", show_default=False),
    ] = None,
    patients: Annotated[
        int | None,
        typer.Option(
            min=1, max=100_000, metavar="N", help="A day of this many synthetic patients instead."
        ),
    ] = None,
    site_file: Annotated[
        Path | None, typer.Option("--site", help="A site file. Its servers are the candidates.")
    ] = None,
    level: Annotated[
        float, typer.Option(metavar="PERCENT", help="How many of all tasks must be on time.")
    ] = 99.9,
    any_one_down: Annotated[
        bool, typer.Option("--any-one-down", help="Meet the level with any one server down.")
    ] = False,
    seed: Seed = 0,
    columns: reading.Columns = None,
    units: reading.Units = None,
    date_order: reading.DateOrder = None,
    timezone: reading.Timezone = None,
    decimal: reading.Decimal = None,
    sheet: reading.SheetName = None,
) -> None:
    """Find the fewest servers, and where, that keep patients on time."""
    if bool(vitals) == bool(patients):
        raise InputError("give either recordings, or --patients N for a synthetic ward")
    if not 1 < level <= 100:
        cause = f"should be a percentage above 1 and up to 100, such as 99.9, got {level:g}"
        raise InputError(cause, place="--level")

    from fogward.formats.output import require_folder
    from fogward.report.sizing import write_sizing
    from fogward.studies.sizing.study import size as run
    from fogward.vitals.synthetic import synthetic_ward

    require_folder(out)
    site = reading.load_site(site_file)
    if vitals:
        readings = reading.load(vitals, site, columns, units, date_order, timezone, decimal, sheet)
    else:
        readings = synthetic_ward(patients or 0, seed=site.seed)
    sizing = run(
        readings, site, level_percent=level, any_one_down=any_one_down, seed=seed, on_stage=note
    )
    print(write_sizing(sizing, out, vitals or ()))
    print(f"\nPlots and tables: {printable(str(out))}")
    print(f"To replay it: --site {printable(str(out / 'chosen.toml'))}")
