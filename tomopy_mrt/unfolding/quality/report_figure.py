"""The picture of one row of a report."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from ...core.invalid import fill_sinogram
from ..problem import Sinogram


def draw_row(unfolded: Sinogram, doubtful: NDArray[np.bool_], title: str) -> Figure:
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    data, doubts, sums = figure.subplots(1, 3, sharey=True, width_ratios=(3, 3, 1.2))
    figure.suptitle(title)
    figure.colorbar(data.imshow(unfolded, cmap="gray", aspect="auto"), ax=data)
    data.set(title="Unfolded", xlabel="column", ylabel="projection")

    # Widened, so that a single sample stays visible in a large sinogram.
    marks = maximum_filter(doubtful, size=[1 + size // 200 for size in doubtful.shape])
    doubts.imshow(unfolded, cmap="gray", aspect="auto", alpha=0.35)
    doubts.imshow(marks[..., None] * np.array([0.85, 0.1, 0.1, 1]), aspect="auto", interpolation="nearest")
    doubts.set(title="Doubtful samples (red)", xlabel="column")

    filled = unfolded.copy()
    fill_sinogram(filled)
    sums.plot(filled.sum(axis=1), np.arange(len(filled)), linewidth=1)
    sums.set(title="Sum of each projection")
    sums.locator_params(axis="x", nbins=3)
    return figure
