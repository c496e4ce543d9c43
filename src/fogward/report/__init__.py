"""What a replay leaves behind: a page for people, and a summary and tables for programs."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from fogward.errors import printable
from fogward.formats.output import staged
from fogward.report.page import render_page
from fogward.report.summary import summarise
from fogward.report.tables import tables
from fogward.studies.replay import Replay

__all__ = ["write_report"]


def write_report(
    replay: Replay,
    folder: Path | str,
    *,
    inputs: Sequence[Path | str] = (),
    options: Mapping[str, object] | None = None,
    synthetic: bool = False,
) -> Path:
    """Write report.html, summary.json and the CSV files, all or none.

    The names of `inputs`, and `options` such as how they were read, are recorded so that the run
    can be repeated. `synthetic` labels the patients as made up. Returns the path of the page.
    """
    folder = Path(folder)
    names = [printable(Path(path).absolute().name) for path in inputs]
    summary = summarise(replay, names, {**replay.options, **(options or {})}, synthetic=synthetic)
    with staged(folder) as scratch:
        text = json.dumps(summary, indent=2, allow_nan=False)
        (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
        for name, table in tables(replay).items():
            table.write_csv(scratch / name)
        (scratch / "report.html").write_text(render_page(replay, summary), encoding="utf-8")
    return folder / "report.html"
