"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Vitals = Annotated[
    list[Path], typer.Argument(help="Files or folders of vital signs.", show_default=False)
]
SiteFile = Annotated[
    Path | None, typer.Option("--site", help="A site file, as `fogward init` writes it.")
]
SolverName = Annotated[
    str,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="auto, exact, umpm or base; or your own, as file.py, file.py:function, "
        "module:function or an entry point.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the search.")]
