from pathlib import Path
from typing import Annotated

import typer

from fogward.cli.console import note
from fogward.errors import InputError


def init(
    file: Annotated[Path, typer.Argument(help="The site file to write.")] = Path("site.toml"),
) -> None:
    """Write a site file that holds every default, with its unit and source."""
    from importlib.resources import files

    from fogward.formats.output import write_text

    if file.exists() or file.is_symlink():
        raise InputError("already exists; give another name, or remove it first", file=file)
    write_text(file, files("fogward.formats").joinpath("site.toml").read_text(encoding="utf-8"))
    note(f"Wrote {file}. Edit it, then pass it as --site {file}")
