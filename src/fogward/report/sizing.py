"""What `fogward size` leaves behind: the answer in words, a site file, tables and plots."""

import json
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from fogward import __version__
from fogward.errors import printable
from fogward.formats.output import staged
from fogward.formats.site import site_toml
from fogward.report.sizing_plots import draw_plots
from fogward.report.tables import with_safe_ids
from fogward.report.wording import REMEDIES
from fogward.studies.sizing.study import Sizing
from fogward.vitals.account import counted, some

_SERVERS_NAMED, _PATIENTS_NAMED = 12, 4


def write_sizing(sizing: Sizing, folder: Path, inputs: Sequence[Path]) -> str:
    """Write every file or none, and return the answer in words. No inputs means synthetic."""
    names = [printable(path.absolute().name) for path in inputs]
    summary = _summary(sizing) | {"inputs": names, "synthetic": not names}
    tables = {
        "chosen.csv": _sites(sizing),
        "beyond-help.csv": sizing.beyond_help,
        "by-count.csv": sizing.by_count,
        "by-weight.csv": sizing.by_weight,
    }
    with staged(folder) as scratch:
        text = json.dumps(summary, indent=2, allow_nan=False)
        (scratch / "sizing.json").write_text(text + "\n", encoding="utf-8")
        (scratch / "chosen.toml").write_text(site_toml(sizing.replay.layout.site), encoding="utf-8")
        for name, table in tables.items():
            with_safe_ids(table).write_csv(scratch / name)
        draw_plots(sizing, scratch, synthetic=not names)
    parts = _answer(summary), _beyond_help(sizing.beyond_help), _money(summary)
    return "\n\n".join("\n".join(map(printable, lines)) for lines in parts)


def _summary(sizing: Sizing) -> dict[str, Any]:
    replay = sizing.replay
    servers, tasks = replay.layout.servers, len(replay.allocations)
    offloaded, profit = int(replay.slots["offloaded"].sum()), float(replay.slots["profit"].sum())
    prices = replay.layout.site.settings
    no_servers = prices.local_price * tasks
    return {
        "format": "fogward-sizing/1",
        "version": __version__,
        "level_percent": sizing.level_percent,
        "any_one_down": sizing.any_one_down,
        "seed": sizing.seed,
        "level_met": sizing.late <= sizing.allowed_late,
        "servers": len(servers),
        "sites": [server.id for server in servers],
        "candidates": len(sizing.candidates.servers),
        "lower_bound": sizing.lower_bound,
        "simple_choices": sizing.simple_choices,
        "patients": len(replay.layout.profiles),
        "tasks": tasks,
        "late": sizing.late,
        "late_all_up": int(replay.slots["late"].sum()),
        "allowed_late": sizing.allowed_late,
        "unavoidably_late": sizing.unavoidably_late,
        "target_late": sizing.target_late,
        "profit": profit,
        "profit_with_no_servers": no_servers,
        "fog_price": prices.fog_price,
        "break_even_fog_price": (
            prices.fog_price - (profit - no_servers) / offloaded if offloaded else None
        ),
    }


def _sites(sizing: Sizing) -> pl.DataFrame:
    layout, rows = sizing.replay.layout, sizing.replay.allocations
    ids = [server.id for server in layout.servers]
    sites = pl.DataFrame({"server": ids}, {"server": pl.String})
    if layout.site.has_positions:
        axes = ["longitude", "latitude"] if layout.in_degrees else ["x_m", "y_m"]
        sites = sites.hstack(pl.DataFrame(dict(zip(axes, layout.server_points.T, strict=True))))
    tasks = dict(rows["server"].value_counts().iter_rows())
    columns = {
        "cpu_ghz": [float(server.cpu_ghz) for server in layout.servers],
        "tasks": [tasks.get(server, 0) for server in ids],
    }
    if sizing.any_one_down:
        columns["late_if_down"] = [sizing.late_if_down[server] for server in ids]
    return sites.hstack(pl.DataFrame(columns))


def _answer(summary: dict[str, Any]) -> Iterator[str]:
    count, tasks, late = summary["servers"], summary["tasks"], summary["late"]
    level = f"{summary['level_percent']:.10g}% on time"
    level += " with any one server down" * summary["any_one_down"]
    if summary["synthetic"]:
        yield "A synthetic ward: its patients and their vital signs are made up."
    if summary["level_met"]:
        yield f"{counted(count, 'server')} for {level}."
    else:
        yield (
            f"{level} is out of reach: with all {counted(summary['candidates'], 'candidate')}, "
            f"{summary['unavoidably_late']:,} tasks are late, and it allows "
            f"{summary['allowed_late']:,}."
        )
        if late <= summary["target_late"]:
            yield f"{counted(count, 'server')} for that level among the other tasks."
    if count:
        yield f"  Sites: {some(summary['sites'], _SERVERS_NAMED)}"
    on_time = (tasks - late) * 100_000 // tasks / 1000
    yield (
        f"  Late: {late:,} of {counted(tasks, 'task')} ({on_time:g}% on time)"
        + f" at worst, {summary['late_all_up']:,} with all up" * summary["any_one_down"]
        + f"; at most {summary['target_late']:,} may be."
    )
    if count > summary["lower_bound"]:
        yield f"  Fewer may do, but it is proved that fewer than {summary['lower_bound']:,} cannot."
    elif count:
        yield "  It is proved that no fewer can do it."
    simple = summary["simple_choices"]
    if count and not simple:
        yield "  That is for servers taken in order, at drawn distances: the site has no positions."
    elif count:
        random = simple["random"]
        yield (
            f"  Most-covering-first needs {simple['most_covering_first'][0]:,}. Random sites need "
            f"{random[0]:,} to {random[-1]:,} (median {statistics.median(random):g} of "
            f"{len(random)} tries)."
        )


def _beyond_help(rows: pl.DataFrame) -> Iterator[str]:
    if rows.is_empty():
        yield "No patient is beyond the help of the candidates."
        return
    yield (
        f"No number of servers can help {counted(rows['patient'].n_unique(), 'patient')} "
        f"in {counted(int(rows['tasks'].sum()), 'task')}:"
    )
    for (cause,), group in rows.group_by("cause", maintain_order=True):
        yield f"  {cause}: {some(group['patient'].to_list(), _PATIENTS_NAMED)}"
        yield f"    {REMEDIES[str(cause)]}"


def _money(summary: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Profit is {summary['profit']:,.0f}, against "
        f"{summary['profit_with_no_servers']:,.0f} with no servers."
    )
    if (price := summary["break_even_fog_price"]) is not None:
        yield f"The break-even fog price is {price:,.2f}; the site's is {summary['fog_price']:g}."
