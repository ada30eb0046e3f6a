"""What the plans of a threshold and of an exposure share: the rows that they try, and their plot."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.stack import sample_rows
from ..pipeline.source import Input
from ..unfolding.quality.verdict import WRONG_LIMIT

# Failures show the shape of the curve, but they are the slowest to compute.
FAILURES_SHOWN = 3


def rows_to_try(source: Input, count: int) -> list[int]:
    """Spread over the rows that were asked for and, if any of them do, see the beam."""
    rows = [row for row in source.lit_rows if row in source.rows] or source.rows
    return [int(rows[index]) for index in sample_rows(len(rows), count)]


def draw_wrong_shares(
    curves: Mapping[str, Sequence[Any]], label: str, top_label: str, top_tick: Callable[[float], str]
) -> tuple[Any, Any]:
    """A figure and its axes, without a legend, from curves of (depth of folding, share that is wrong)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (name, curve) in enumerate(curves.items()):
        depths, shares = np.transpose(curve)
        axes.plot(depths, 100 * shares, label=name, marker="osD^v"[index % 5], ms=9 - index, fillstyle="none")
    axes.axhline(100 * WRONG_LIMIT, color="0.5", linestyle=":", label=f"{WRONG_LIMIT:.1%}")
    axes.set_xscale("log", base=2)
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.set(xlabel=label, ylabel="wrong samples (%)", ylim=(-2e-4, 100))
    ticks = [2**power for power in range(9) if 2**power <= max(curve[-1][0] for curve in curves.values())]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.yaxis.set_major_formatter("{x:g}")
    top = axes.secondary_xaxis("top", xlabel=top_label)
    top.set_xticks(ticks, [top_tick(tick) for tick in ticks])
    axes.minorticks_off()
    top.minorticks_off()
    axes.grid(alpha=0.3)
    return figure, axes
