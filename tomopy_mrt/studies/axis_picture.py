"""Slices of a few rows over a range of axes, to choose the axis by eye."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arguments import positive_number
from ..core.errors import InputError
from ..core.findings import collected
from ..core.geometry import Geometry
from ..core.stack import sample_rows
from ..pipeline.chain import Chain, first_setup, stages_for
from ..pipeline.display import Display
from ..pipeline.options.run_options import RunOptions
from ..pipeline.scratch import make_copy, needs_copy
from ..pipeline.source import Input, open_input
from ..pipeline.stages.axis_choice import estimate_axis, repaired_row
from ..recon.axis.line import CHECK_BY_EYE, Axis
from ..recon.axis.locate import axis_rows
from ..recon.options import ReconOptions
from ..recon.slices import reconstruct, whole_field
from .plot_file import check_plot, save_plot

_ROWS_SHOWN = 3
_MOST_AXES = 25
# In pixels: the side of a panel, and the most of a slice that it shows.
_PANEL = 256
_DPI = 100
_MARK = "tab:orange"


class _Strip(NamedTuple):
    """One row's whole slice, and the ``window`` in it at each of the ``centers``."""

    row: int
    estimate: float | None
    centers: NDArray[np.float64]
    whole: NDArray[np.float32]
    window: tuple[slice, slice]
    details: list[NDArray[np.float32]]


def compare_axes(options: RunOptions, step: float, count: int, display: Display) -> None:
    if count > _MOST_AXES:
        raise InputError(f"`count` must be at most {_MOST_AXES}, not {count}")
    offsets = positive_number("step", step) * (np.arange(count, dtype=np.float64) - (count - 1) // 2)
    with open_input(options, display) as source, TemporaryDirectory() as scratch:
        check_plot(plot := Path(options.output), source.scan, options.overwrite)
        asked = [source.rows[place] for place in sample_rows(len(source.rows), _ROWS_SHOWN)]
        _decode_once(source, [*axis_rows(source.lit_rows), *asked], Path(scratch))
        axis, sinograms = _sinograms(source, asked)
    strips = []
    with display.progress("Reconstructing", len(sinograms) * count, "slice") as advance:
        for row, sinogram in sinograms.items():
            estimate = None if axis is None else float(axis.at(row))
            middle = (
                source.geometry.center(row) if estimate is None or options.center is not None else estimate
            )
            strips.append(_strip(source, row, sinogram, estimate, middle, offsets))
            advance(count)
    save_plot(_draw(strips, source.path.name), plot, _DPI)
    display.say(f"Wrote {plot}. Choose the sharpest slice: recon's `center=` takes its axis.")


def _decode_once(source: Input, rows: list[int], scratch: Path) -> None:
    """Frames that are compressed whole would otherwise be decoded again for each row."""
    frames, chain = source.scan.proj, Chain(stages_for(source, False)[:1], source.shape[0])
    reads = [chain.span(range(row, row + 1)) for row in rows]
    if needs_copy(frames, reads):
        with source.display.progress("Decompressing", len(frames), "frame") as advance:
            source.reader.copy = make_copy(frames, sorted(set().union(*reads)), scratch / "rows.npy", advance)


def _sinograms(source: Input, asked: list[int]) -> tuple[Axis | None, dict[int, NDArray[np.float32]]]:
    """Our estimate, and the rows to show: those asked for, or else those that the estimate comes from."""
    display, (setup, _) = source.display, first_setup(source)
    try:
        axis = estimate_axis(setup)
    except InputError:
        if source.axis is None:
            raise
        display.warn("we find no axis in this scan, so no estimate is marked")
        return None, {row: repaired_row(setup, row)[0] for row in asked}
    display.say(f"Our estimate: {axis.tilt or f'the axis is at {axis.center:.2f}'}.")
    for doubt in axis.doubts:
        display.warn(doubt.removesuffix(f": {CHECK_BY_EYE}"))
    spread = np.linspace(0, len(axis.rows) - 1, _ROWS_SHOWN).round().astype(int)
    rows = asked if source.options.rows else sorted({axis.rows[place] for place in spread})
    return axis, {row: repaired_row(setup, row)[0] for row in rows}


def _strip(
    source: Input,
    row: int,
    sinogram: NDArray[np.float32],
    estimate: float | None,
    middle: float,
    offsets: NDArray[np.float64],
) -> _Strip:
    theta, columns = source.geometry.theta % (2 * np.pi), source.shape[2]
    centers = np.array([center for center in middle + offsets if -0.5 <= center <= columns - 0.5])
    wide = whole_field(ReconOptions(), Geometry.validated(theta, middle, (1, len(theta), columns))).grid_size

    def slice_at(center: float) -> NDArray[np.float32]:
        with collected():  # Most of these axes are wrong on purpose.
            keywords: Any = {"grid_size": wide or columns, "ncore": source.options.ncore}
            return reconstruct(sinogram, theta, center, backend="fourier", pad=True, **keywords)

    whole = slice_at(middle)
    window = _most_detailed(whole, wide / 2 if wide else min(middle, columns - 1 - middle))
    details = [(whole if center == middle else slice_at(center))[window].copy() for center in centers]
    return _Strip(row, estimate, centers, whole, window, details)


def _most_detailed(image: NDArray[np.float32], radius: float) -> tuple[slice, slice]:
    """The square with the most edges, of those within ``radius`` of the axis."""
    size = len(image)
    side = min(_PANEL, size)
    offsets = np.arange(size) - (size - 1) / 2
    edges = ndimage.gaussian_gradient_magnitude(image, 2) * (
        np.hypot(offsets[:, None], offsets) < 0.95 * radius
    )
    # Weighted towards the square's middle, so that a lone detail does not end up on its border.
    score = ndimage.uniform_filter(ndimage.uniform_filter(edges, side // 2 + 1), side // 2 + 1)
    top, left = np.clip(np.array(np.unravel_index(score.argmax(), score.shape)) - side // 2, 0, size - side)
    return slice(top, top + side), slice(left, left + side)


def _draw(strips: list[_Strip], name: str) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    across, inches = 1 + max(len(strip.centers) for strip in strips), _PANEL / _DPI
    figure = Figure(
        figsize=(across * (inches + 0.1), len(strips) * (inches + 0.35) + 0.4), layout="constrained"
    )
    figure.suptitle(f"{name}: slices for several axes", parse_math=False)
    for strip, panels in zip(strips, figure.subplots(len(strips), across, squeeze=False), strict=True):
        for panel in panels:
            panel.set_axis_off()
        low, high = np.quantile(strip.details, [0.005, 0.998])
        panels[0].imshow(strip.whole, cmap="gray", vmin=low, vmax=high)
        corner, side = (strip.window[1].start - 0.5, strip.window[0].start - 0.5), len(strip.details[0])
        panels[0].add_patch(Rectangle(corner, side, side, fill=False, color="tab:cyan"))
        ours = "" if strip.estimate is None else f", estimate {strip.estimate:.2f}"
        panels[0].set_title(f"row {strip.row}{ours}")
        for panel, center, detail in zip(panels[1:], strip.centers, strip.details, strict=False):
            panel.imshow(detail, cmap="gray", vmin=low, vmax=high)
            panel.set_title(f"{center:.2f}")
        if strip.estimate is not None and strip.centers[0] <= strip.estimate <= strip.centers[-1]:
            nearest = int(np.argmin(np.abs(strip.centers - strip.estimate)))
            panel, label = (
                panels[1 + nearest],
                "our" if strip.centers[nearest] == strip.estimate else "near our",
            )
            panel.set_title(f"{strip.centers[nearest]:.2f}: {label} estimate", color=_MARK, weight="bold")
            panel.add_patch(Rectangle((-0.5, -0.5), side, side, fill=False, color=_MARK, lw=3, clip_on=False))
    return figure
