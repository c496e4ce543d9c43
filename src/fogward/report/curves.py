"""A solver's mean over seeds as a line, with its 95% confidence interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from fogward.studies.measures import mean_of


def draw_curve(
    panel: Axes,
    runs: pl.DataFrame,
    across: str,
    value: pl.Expr,
    *,
    at: Sequence[float] = (),
    **style: Any,
) -> None:
    """`value` against the column `across`. With `at`, that column holds indices into it."""
    groups = sorted(runs.partition_by(across, as_dict=True).items())
    x = [at[key] if at else key for (key,), _ in groups]
    mean, margin = np.array([mean_of(group, value) for _, group in groups], float).T
    order = np.argsort(x)
    x, mean, margin = np.take(x, order).tolist(), mean[order], margin[order]
    panel.plot(x, mean, **style)
    panel.errorbar(x, mean, margin, fmt="none", color=style["color"], lw=0.9, capsize=2)
