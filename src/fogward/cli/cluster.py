"""Where a study's runs take place."""

from typing import Annotated

import typer

Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Processes on this machine.", show_default="one a core"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, as in tcp://127.0.0.1:8786."),
]
