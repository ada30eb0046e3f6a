"""How far the sample of an ordinary scan could be folded, found by folding some of its rows."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arguments import nonnegative_number, one_of
from ..core.errors import InputWarning, ScanError, UnfoldWarning
from ..core.stack import sample_rows
from ..io.scan import Scan
from ..io.writing.target import protect_inputs
from ..io.writing.writer import whole_or_absent
from ..pipeline.chain import line_integrals_of
from ..pipeline.display import Display
from ..pipeline.options.run_options import RunOptions
from ..pipeline.source import open_input
from ..unfolding.functions import unfold
from ..unfolding.methods.table import METHODS
from ..unfolding.quality.report import row_ranges
from .reach import COMPRESSIONS, WRONG_LIMIT, reach, sweep, threshold_for

Curve = list[tuple[float, float]]

_FORMATS = (".png", ".pdf", ".svg")
# Failures show the shape of the curve, but they are the slowest to compute.
_FAILURES_SHOWN = 3


def plan(options: RunOptions, methods: Sequence[str], row_count: int, display: Display) -> None:
    for method in methods:
        one_of("methods", method, [name for name in METHODS if name != "omp"])
    plot, noise = Path(options.output), nonnegative_number("noise", options.noise)
    with open_input(options, display) as source:
        _check_plot(plot, source.scan, options.overwrite)
        rows = [source.rows[index] for index in sample_rows(len(source.rows), row_count)]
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


def _check_plot(plot: Path, scan: Scan, overwrite: bool) -> None:
    protect_inputs([plot], scan.files)
    if plot.suffix.lower() not in _FORMATS or plot.is_dir() or not plot.parent.is_dir():
        raise ScanError(f"the plot {plot} must be a {' or '.join(_FORMATS)} file in a folder that exists")
    if plot.exists() and not overwrite:
        raise ScanError(f"{plot} exists: pass `overwrite=True` to replace it, or name another with `output=`")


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
            if sum(share > WRONG_LIMIT for _, share in curve) == _FAILURES_SHOWN:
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
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (method, curve) in enumerate(curves.items()):
        compressions, shares = np.transpose(curve)
        marker = "osD^v"[index % 5]
        axes.plot(compressions, 100 * shares, label=method, marker=marker, ms=9 - index, fillstyle="none")
    axes.axhline(100 * WRONG_LIMIT, color="0.5", linestyle=":", label=f"{WRONG_LIMIT:.1%}")
    axes.set_xscale("log", base=2)
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.set(xlabel="compression", ylabel="wrong samples (%)", ylim=(-2e-4, 100))
    ticks = [2**power for power in range(9) if 2**power <= max(curve[-1][0] for curve in curves.values())]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.yaxis.set_major_formatter("{x:g}")
    top = axes.secondary_xaxis("top", xlabel="threshold")
    top.set_xticks(ticks, [f"{half_range / tick:.3g}" for tick in ticks])
    axes.minorticks_off()
    top.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    with whole_or_absent(plot) as draft:
        figure.savefig(draft, format=plot.suffix[1:].lower(), dpi=130)
