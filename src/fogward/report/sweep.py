"""What a sweep leaves behind: one table, one figure, and what is needed to repeat it."""

import json
from pathlib import Path
from typing import Any

import polars as pl
from matplotlib.axes import Axes

from fogward.errors import printable
from fogward.formats.output import spreadsheet_safe, staged
from fogward.report.columns import aligned
from fogward.report.curves import draw_curve
from fogward.report.figures import figure, line_style
from fogward.report.provenance import write_manifest
from fogward.studies.measures import mean_of
from fogward.studies.sweep import FAILED, Sweep

_PANELS = {
    "utility": pl.col("utility"),
    "quality, % of the best plan's gain": 100 * pl.col("quality"),
    "late criticality": pl.col("late_criticality"),
    "ms to solve, geometric mean": 1000 * pl.col("solve_seconds"),
}
_MOST_TICKS, _LONGEST_LABEL = 12, 28


def write_sweep(sweep: Sweep, study_file: Path, folder: Path) -> None:
    manifest = {
        "study": sweep.study.model_dump(mode="json"),
        "sha256": sweep.digests,
        "first_point": sweep.points[0].parameters.model_dump(mode="json", exclude={"live"}),
    }
    with staged(folder) as scratch:
        _table(sweep).write_csv(scratch / "runs.csv")
        write_manifest(scratch, "fogward-sweep/1", manifest)
        _plot(sweep, scratch / "sweep", printable(study_file.name))


def comparison_text(sweep: Sweep) -> str:
    """A line for each solver. Each is set against the first, on the problems that both solved."""
    first = sweep.study.solvers[0]
    rival = pl.when(solver=first).then("utility").max().over("point", "seed")
    runs = sweep.runs.with_columns(lead=pl.col("utility") - rival)
    rows = [("solver", "failed", "best", "late", "utility", f"against {first}", "median ms")]
    for (solver,), own in runs.group_by("solver", maintain_order=True):
        lead, margin = mean_of(own, pl.col("lead"))
        against = _shown(lead, "+,.1f") + ("" if margin is None else f" ± {margin:,.1f}")
        rows.append(
            (
                solver,
                f"{len(own.filter(status=FAILED)):,}",
                f"{own['best'].sum():,} of {len(own):,}",
                _shown(own["late"].mean(), ",.2f"),
                _shown(own["utility"].mean(), ",.1f"),
                "" if solver == first else against,
                _shown((1000 * own["solve_seconds"]).median(), ",.1f"),
            )
        )
    return aligned(rows)


def _shown(number: object, form: str) -> str:
    return "-" if number is None else format(number, form)


def _is_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _table(sweep: Sweep) -> pl.DataFrame:
    """The varied keys come first, named as the study names them."""
    varied = []
    for key, choices in sweep.study.vary.items():
        values = [point.varied[key] for point in sweep.points]
        if _is_numbers(choices):
            kind = pl.Float64 if float in map(type, choices) else pl.Int64
            column = pl.Series(key, values, kind)
        else:
            column = pl.Series(key, map(_text, values))
        varied.append(column.gather(sweep.runs["point"]))
    table = sweep.runs.select(*varied, pl.exclude("point"))
    return table.with_columns(spreadsheet_safe(pl.col(pl.String)))


def _plot(sweep: Sweep, stem: Path, title: str) -> None:
    """A row of panels for each key with several values, averaged over the other keys."""
    study = sweep.study
    keys: list[str | None] = [key for key, choices in study.vary.items() if len(choices) > 1]
    note = "Replayed recordings, summed over slots." if study.recordings else "Synthetic problems."
    if len(study.seeds) > 1:
        note += f" Means of {len(study.seeds)} seeds, with 95% confidence intervals."
    note += " Each row averages over what the others vary." * (len(keys) > 1)
    if failed := len(sweep.runs.filter(status=FAILED)):
        note += f" Failed runs are left out: {failed:,} of {len(sweep.runs):,}."
    rows, columns = (len(keys), len(_PANELS)) if len(keys) > 1 else (2, 2)
    with figure(stem, title, rows=rows, columns=columns, note=note) as panels:
        for row, key in enumerate(keys or [None]):
            _plot_against(key, sweep, panels[row * len(_PANELS) : (row + 1) * len(_PANELS)])


def _plot_against(key: str | None, sweep: Sweep, panels: list[Axes]) -> None:
    """With no key, the solvers themselves are set side by side."""
    solvers = sweep.study.solvers
    if key is None:
        choices, chosen = solvers, sweep.runs["solver"].to_list()
    else:
        choices = sweep.study.vary[key]
        chosen = [sweep.points[point].varied[key] for point in sweep.runs["point"]]
    index = {repr(choice): number for number, choice in enumerate(choices)}
    runs = sweep.runs.with_columns(choice=pl.Series([index[repr(value)] for value in chosen]))
    is_scale = _is_numbers(choices)
    at: list[Any] = choices if is_scale else list(range(len(choices)))
    if runs["solve_seconds"].count():
        panels[-1].set_yscale("log")
    for panel, (name, value) in zip(panels, _PANELS.items(), strict=True):
        for number, solver in enumerate(solvers):
            style = line_style(number) | {"linestyle": "-" if is_scale else ":"}
            # Matplotlib hides a label that starts with an underscore.
            label = f" {printable(solver)}"
            own, is_time = runs.filter(solver=solver), panel is panels[-1]
            draw_curve(panel, own, "choice", value, at=at, geometric=is_time, label=label, **style)
        panel.set(xlabel=printable(key or "solver"), ylabel=name)
        if is_scale and min(at) > 0 and max(at) >= 50 * min(at):
            panel.set_xscale("log")
        if not is_scale:
            labels = [printable(_text(choice))[:_LONGEST_LABEL] for choice in choices]
            panel.set_xlim(-0.5, len(at) - 0.5)
            panel.set_xticks(at, labels)
            if sum(map(len, labels)) > _LONGEST_LABEL:
                panel.set_xticks(at, labels, rotation=25, ha="right")
        elif len(at) <= _MOST_TICKS:
            panel.set_xticks(at)
