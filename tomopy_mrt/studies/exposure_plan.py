"""How long an exposure a short counter could bear, found by wrapping some rows of an ordinary scan."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ..core.errors import InputError, InputWarning, UnfoldWarning
from ..core.geometry import Geometry
from ..core.stack import Stack, sample_rows, widen
from ..core.threads import thread_count
from ..pipeline.contents import Content
from ..pipeline.display import Display
from ..pipeline.options.run_options import RunOptions
from ..pipeline.source import Input, open_input
from ..pipeline.stages.first_stage import Normalize
from ..pipeline.stages.stage import Block, Setup
from ..sim.counter import ShortCounter
from ..unfolding.calibration.counter.level import edge_level
from ..unfolding.driver import Unfolder
from ..unfolding.methods.table import Method
from ..unfolding.quality.report import row_ranges
from ..unfolding.quality.verdict import WRONG_LIMIT
from ..unfolding.signals.counts import Counts
from .plot_file import check_plot, save_plot
from .trial_rows import FAILURES_SHOWN, draw_wrong_shares, rows_to_try

# Mean flats, as multiples of the counter's range. The first does not wrap.
MULTIPLES = tuple(2 ** (step / 4) for step in range(-2, 25))
_MARGIN, _PROBES = 0.8, 8


class Point(NamedTuple):
    """``wrong`` is the share of wrong samples in the worst row."""

    multiple: float
    wrong: float
    is_trusted: bool


@dataclass(frozen=True, eq=False)
class Band:
    """The raw counts around the row ``middle`` of a band of rows, (rows, frames, columns), and its air."""

    proj: NDArray[Any]
    flat: NDArray[Any]
    dark: NDArray[np.float64]
    middle: int
    air: float

    def wrapped_by(self, counter: ShortCounter, theta: Any, method: Method, ncore: int) -> tuple[float, bool]:
        """The share of wrong samples in the middle row, and whether that row is trusted."""
        proj, flat = (counter.exposed(frames, self.dark) for frames in (self.proj, self.flat))
        wrapped, flats, darks = (
            Stack(frames, True) for frames in (proj % counter.period, flat % counter.period, self.dark)
        )
        signal = Counts.calibrated(wrapped, flats, darks, counter.period, np.nanmean(flat), self.air)
        unfolder = Unfolder(signal, method, Geometry.validated(theta, None, wrapped.shape))
        row = range(self.middle, self.middle + 1)
        (counts,), (verdict,) = unfolder.unfold_block(wrapped, range(wrapped.rows), row, ncore)
        return float(np.mean(np.abs(counts - proj[self.middle]) > 0.5)), verdict.trusted


def plan_exposure(options: RunOptions, row_count: int, display: Display) -> None:
    plot, bits, method = Path(options.output), options.counter_bits or 0, Method.validated("auto", None)
    counter = ShortCounter(bits)
    with open_input(options, display) as source:
        check_plot(plot, source.scan, options.overwrite)
        if source.content is not Content.COUNTS or options.flat_level is not None:
            raise InputError(f"`counter_bits` takes raw counts with flats, which {options.source} lacks")
        stage, ncore = Normalize(source), thread_count(options.ncore)
        stage.prepare(Setup(source, [], ncore))
        rows = sorted({*rows_to_try(source, row_count), _steepest_row(source, stage)})
        bands = [_read_band(source, stage, row, method.halo) for row in rows]
    fields = stage.fields
    counter.check_dark(fields.dark)
    # As `fold` counts it: an unlit pixel is as dark in the flat.
    dark, beam = float(fields.dark.mean()), float(np.nan_to_num(fields.flat - fields.dark).mean())
    display.say(
        f"Rows tried: {row_ranges(rows)}. The scan's mean flat is {dark + beam:.0f} counts, "
        f"{(dark + beam) / counter.period:.3g} times the range of {bits} bits."
    )

    def counter_at(multiple: float) -> ShortCounter:
        return ShortCounter(bits, (multiple * counter.period - dark) / beam)

    def tried() -> Iterator[Point]:
        for multiple in (multiple for multiple in MULTIPLES if multiple * counter.period > 1.1 * dark):
            results = [
                band.wrapped_by(counter_at(multiple), source.scan.theta, method, ncore) for band in bands
            ]
            yield Point(multiple, max(wrong for wrong, _ in results), all(trusted for _, trusted in results))

    curve: list[Point] = []
    with display.progress("Trying exposures", 0, "exposure") as advance, warnings.catch_warnings():
        # Going too far is the purpose here, and the truth shows when.
        warnings.simplefilter("ignore", UnfoldWarning)
        warnings.simplefilter("ignore", InputWarning)
        for point in tried():
            curve.append(point)
            advance(1)
            if sum(point.wrong > WRONG_LIMIT for point in curve) == FAILURES_SHOWN:
                break
    limits = _limits(curve)
    display.say(
        _table(limits, {name: multiple and counter_at(multiple) for name, multiple in limits.items()})
    )
    _draw(curve, limits["recommended"], counter.period, plot)
    display.say(f"Wrote {plot}.")


def _steepest_row(source: Input, stage: Normalize) -> int:
    """The row whose shadow takes the largest steps in a few projections, bad pixels aside."""
    rows, fields = slice(source.rows.start, source.rows.stop), stage.fields
    kept = np.setdiff1d(np.arange(source.shape[1]), [*fields.left_out, *source.skipped])
    steps = np.zeros(len(source.rows))
    for index in kept[sample_rows(kept.size, _PROBES)].tolist():
        shadow = median_filter(np.nan_to_num(fields.flat[rows] - source.scan.proj[index, rows]), (1, 3))
        steps += np.abs(np.diff(shadow, axis=1)).max(axis=1, initial=0)
    return source.rows[int(steps.argmax())]


def _read_band(source: Input, stage: Normalize, row: int, halo: int) -> Band:
    """Samples that normalising leaves out, as of lost projections and masked pixels, are NaN."""
    span = widen(range(row, row + 1), halo, source.shape[0])
    stored = source.reader.read(span)
    lines = stage.apply(Block(span, stored), span, 1).data
    assert source.scan.flat is not None
    flat = source.scan.flat[:, span.start : span.stop][stage.flats].swapaxes(0, 1)
    is_seen = np.isfinite(lines)
    # A count at or below the dark has no line integral, but must be unfolded like any other.
    is_seen = is_seen.any(axis=1, keepdims=True) & is_seen.any(axis=2, keepdims=True)
    return Band(
        np.where(is_seen, stored, np.float32(np.nan)),
        np.where(is_seen.any(axis=1, keepdims=True), flat, np.nan),
        stage.fields.select(span).dark[:, None],
        row - span.start,
        edge_level(lines),
    )


def _limits(curve: Sequence[Point]) -> dict[str, float | None]:
    def last(holds: Any) -> float | None:
        held = list(takewhile(holds, curve))
        return held[-1].multiple if held else None

    trusted = last(lambda point: point.wrong <= WRONG_LIMIT and point.is_trusted)
    return {
        "no wrong sample": last(lambda point: point.wrong == 0),
        f"at most {WRONG_LIMIT:.1%} wrong": last(lambda point: point.wrong <= WRONG_LIMIT),
        "that, and trusted": trusted,
        "recommended": trusted and _MARGIN * trusted,
    }


def _table(limits: dict[str, float | None], counters: dict[str, Any]) -> str:
    lines = [f"{'highest mean flat':20}{'counts':>10}{'x range':>10}{'x this exposure':>18}"]
    for name, multiple in limits.items():
        if multiple is None:
            lines.append(f"{name:20}{'none':>10}")
            continue
        counter, shown = counters[name], f"{multiple:.3g}" + "+" * (multiple == MULTIPLES[-1])
        lines.append(f"{name:20}{multiple * counter.period:>10.0f}{shown:>10}{counter.exposure:>18.3g}")
    if counters["recommended"] is None:
        lines.append("The check trusted no exposure, so none is recommended.")
    else:
        lines.append(
            f"The recommendation keeps a margin of {1 - _MARGIN:.0%}, since other rows may be harder."
        )
    return "\n".join([*lines, (counters["recommended"] or ShortCounter(1)).noise_note])


def _draw(curve: Sequence[Point], recommended: float | None, period: int, plot: Path) -> None:
    points = {"the worst row": [point[:2] for point in curve]}
    figure, axes = draw_wrong_shares(
        points,
        "mean flat, in multiples of the counter's range",
        "in counts",
        lambda tick: f"{tick * period:.0f}",
    )
    if doubted := [(point.multiple, 100 * point.wrong) for point in curve if not point.is_trusted]:
        axes.plot(*np.transpose(doubted), "x", color="tab:red", label="some row is not trusted")
    if recommended:
        axes.axvline(recommended, color="tab:green", label="recommended")
    axes.legend()
    save_plot(figure, plot, 130)
