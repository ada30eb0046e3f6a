"""The pictures of a report: the whole scan, and one row."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from ...core.invalid import fill_sinogram

_TRUST_COLORS = ListedColormap(["#d62728", "#9ecae1"])


def draw_overview(figure: Any, report: Any, first_row: int) -> None:
    """Rows against projections, beside the verdict on each row."""
    rows, columns = len(report.trusted), report.doubtful_in(0).shape[1]
    shares = 100 * np.array([report.doubtful_in(row).mean(axis=1) for row in range(rows)])
    trust, scan = figure.subplots(1, 2, sharey=True, width_ratios=(1, 24))
    figure.suptitle(f"{report.trusted.sum()} of {rows} rows trusted (blue); the others are red")
    heights = (first_row + rows - 0.5, first_row - 0.5)
    common = {"aspect": "auto", "interpolation": "nearest"}
    trust.imshow(
        ~_widened(~report.trusted[:, None]), _TRUST_COLORS, vmin=0, vmax=1, extent=(0, 1, *heights), **common
    )
    trust.set(xticks=[], ylabel="detector row")
    trust.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    image = scan.imshow(
        np.ma.masked_equal(_widened(shares), 0),
        "viridis_r",
        norm=LogNorm(min(100 / columns, 10), 100),
        extent=(-0.5, shares.shape[1] - 0.5, *heights),
        **common,
    )
    scan.set(xlabel="projection")
    figure.colorbar(image, ax=scan, label="doubtful samples (%); white for none", format="{x:g}")
    if (doubted := report.doubtful_projections).size:
        marks = {"transform": scan.get_xaxis_transform(), "clip_on": False, "color": "#d62728"}
        scan.plot(doubted, np.full(doubted.size, 1.015), "v", ms=5, **marks)
        scan.set_title("Triangles mark the doubtful projections", fontsize="medium", pad=12)


def draw_row(figure: Any, report: Any, row: int, unfolded: NDArray[Any] | None, first_row: int = 0) -> None:
    """A row's doubtful samples and, if it is at hand, its sinogram with the sums of its projections."""
    verdict = "trusted" if report.trusted[row] else "not trusted"
    figure.suptitle(f"Row {first_row + row}: {verdict}, {report.doubtful_count[row]} doubtful samples")
    if unfolded is None:
        doubts = figure.subplots()
        doubts.set(ylabel="projection")
    else:
        data, doubts, sums = figure.subplots(1, 3, sharey=True, width_ratios=(3, 3, 1.2))
        figure.colorbar(data.imshow(unfolded, cmap="gray", aspect="auto"), ax=data)
        data.set(title="Unfolded", xlabel="column", ylabel="projection")
        doubts.imshow(unfolded, cmap="gray", aspect="auto", alpha=0.35)
        filled = np.array(unfolded, np.float32)
        fill_sinogram(filled)
        sums.plot(filled.sum(axis=1), np.arange(len(filled)), linewidth=1)
        sums.set(title="Projection sums")
        sums.locator_params(axis="x", nbins=3)
    marks = _widened(report.doubtful_in(row))[..., None] * np.array([0.85, 0.1, 0.1, 1], np.float32)
    doubts.imshow(marks, aspect="auto", interpolation="nearest")
    doubts.set(title="Doubtful samples (red)", xlabel="column")


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    """So that a single sample stays visible in a large picture."""
    return maximum_filter(values, size=[1 + size // 200 for size in values.shape])
