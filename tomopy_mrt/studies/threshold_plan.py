"""How far the sample of an ordinary scan could be folded, found by folding some of its rows."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import nonnegative_number, one_of
from ..core.errors import InputWarning, UnfoldWarning
from ..pipeline.chain import line_integrals_of
from ..pipeline.display import Display
from ..pipeline.options.run_options import RunOptions
from ..pipeline.source import open_input
from ..unfolding.functions import unfold
from ..unfolding.methods.table import METHODS
from ..unfolding.quality.report import row_ranges
from .plot_file import check_plot, save_plot
from .reach import COMPRESSIONS, WRONG_LIMIT, reach, sweep, threshold_for
from .trial_rows import FAILURES_SHOWN, draw_wrong_shares, rows_to_try

Curve = list[tuple[float, float]]


def plan(options: RunOptions, methods: Sequence[str], row_count: int, display: Display) -> None:
    for method in methods:
        one_of("methods", method, [name for name in METHODS if name != "omp"])
    plot, noise = Path(options.output), nonnegative_number("noise", options.noise)
    with open_input(options, display) as source:
        check_plot(plot, source.scan, options.overwrite)
        rows = rows_to_try(source, row_count)
        truth = np.stack([block.data[0] for block in line_integrals_of(source, rows)], axis=1)
    half_range = threshold_for(truth, 1)
    display.say(f"Rows tried: {row_ranges(rows)}. Their line integrals span {2 * half_range:.4g}.")
    keywords = {"theta": source.scan.theta, "center": options.center, "ncore": options.ncore}
    with display.progress("Trying", len(methods), "method") as advance:
        curves = {}
        for method in methods:
            curves[method] = _curve(truth, noise, method=method, **keywords)
            advance(1)
    display.say(_table(curves, half_range, noise))
    _draw(curves, half_range, plot)
    display.say(f"Wrote {plot}.")


def _curve(truth: NDArray[np.float32], noise: float, **keywords: Any) -> Curve:
    curve: Curve = []
    with warnings.catch_warnings():
        # Going too far is the purpose here, and the truth shows when.
        warnings.simplefilter("ignore", UnfoldWarning)
        warnings.simplefilter("ignore", InputWarning)
        for point in sweep(
            lambda folded, threshold: unfold(folded, threshold, **keywords), truth, noise=noise
        ):
            curve.append(point)
            if sum(share > WRONG_LIMIT for _, share in curve) == FAILURES_SHOWN:
                break
    return curve


def _table(curves: dict[str, Curve], half_range: float, noise: float) -> str:
    lines = [f"{'':8}{'no wrong sample':^26}{f'at most {WRONG_LIMIT:.1%} wrong':^26}".rstrip()]
    lines.append(f"{'method':8}" + f"{'compression':>14}{'threshold':>12}" * 2)
    for method, curve in curves.items():
        cells = []
        for last in (reach(curve, 0), reach(curve)):
            if last is None:
                cells.append(f"{'under 1':>14}{'-':>12}")
            else:
                shown = f"{last:.3g}" + "+" * (last == COMPRESSIONS[-1])
                cells.append(f"{shown:>14}{half_range / last:>12.4g}")
        lines.append(f"{method:8}{''.join(cells)}")
    lines.append(
        f"These are the smallest thresholds that held, with noise of {noise:g} of the threshold. "
        "Other rows may be harder: leave a margin."
    )
    return "\n".join(lines)


def _draw(curves: dict[str, Curve], half_range: float, plot: Path) -> None:
    figure, axes = draw_wrong_shares(
        curves, "compression", "threshold", lambda tick: f"{half_range / tick:.3g}"
    )
    axes.legend()
    save_plot(figure, plot, 130)
