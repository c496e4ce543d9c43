"""One look for every Matplotlib figure, and one way to save it.

with figure(folder / "lateness", "Late tasks", columns=2) as (left, right):
    left.plot(servers, late, label="auto", **line_style(0))
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

INK, MUTED, RULE, BLUE, LATE = "#1c2b36", "#566673", "#dde4e9", "#23628f", "#c2410c"

# Lines differ in marker too, for print in grey and for readers who confuse colours.
_COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", LATE, "#56b4e9", "#7a5195", MUTED)
_MARKERS = "os^DvPX"
_PANEL_INCHES = 4.0, 3.2
_LEAST_WIDTH_INCHES = 6.4

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # A user's "$" is a dollar sign.
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "savefig.dpi": 160,
}


def line_style(index: int) -> dict[str, Any]:
    """The colour and marker of a figure's first, second or later line."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


@contextmanager
def figure(
    stem: Path, title: str, *, rows: int = 1, columns: int = 1, note: str = ""
) -> Iterator[list[Axes]]:
    """Yield the panels, row by row, and then write `stem`.png and `stem`.pdf.

    Whatever has a label goes into one legend. `note` is small print, such as what is synthetic.
    """
    with mpl.rc_context(_STYLE):
        width, height = _PANEL_INCHES
        size = max(width * columns, _LEAST_WIDTH_INCHES), height * rows + 1.2
        page = Figure(figsize=size, layout="constrained")
        page.suptitle(title, x=0.01, ha="left", fontweight="bold")
        if note:
            page.supxlabel(note, size=8, color=MUTED, wrap=True)
        body = page.add_subfigure(page.add_gridspec()[0])
        panels = list(body.subplots(rows, columns, squeeze=False).flat)
        yield panels
        lines = {
            label: line
            for panel in panels
            for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        if lines:
            across = max(1, int(size[0] / (0.6 + 0.08 * max(map(len, lines)))))
            body.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=across)
        for panel in panels:
            _label_logarithms_plainly(panel)
        page.savefig(f"{stem}.png")
        page.set_layout_engine("none")  # Laying out again would take as long as drawing.
        page.savefig(f"{stem}.pdf", metadata={"CreationDate": None})


def _label_logarithms_plainly(panel: Axes) -> None:
    """Matplotlib's own labels for them are formulas, which this style does not parse."""
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            if high < 100 * low and isinstance(axis.get_major_locator(), LogLocator):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
