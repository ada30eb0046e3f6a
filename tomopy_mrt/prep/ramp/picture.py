"""The picture of a detector's calibration."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.figure import NotebookFigure
from .sawtooth import Values


def draw_calibration(
    period: Values, offset: Values, gain: Values, example: Values, pixel: tuple[int, int]
) -> Figure:
    figure = NotebookFigure(figsize=(13, 4), layout="constrained")
    ramp, image, histogram = figure.subplots(1, 3, width_ratios=(3, 3, 2))
    exposures, codes = example
    fine = np.linspace(exposures[0], exposures[-1], 2000)
    # The codes of a counter that wraps its dark too start from zero.
    foot = offset[pixel] if codes.min() > offset[pixel] - 0.05 * period[pixel] else codes.min()
    ramp.plot(exposures, codes, ".", markersize=4, label="recorded")
    ramp.plot(
        fine, foot + (offset[pixel] - foot + gain[pixel] * fine) % period[pixel], linewidth=1, label="fit"
    )
    ramp.set(xlabel="exposure", ylabel="code", title=f"A typical pixel: row {pixel[0]}, column {pixel[1]}")
    ramp.set_ylim(top=foot + 1.2 * period[pixel])
    ramp.legend(loc="upper left", ncols=2)

    good = period[np.isfinite(period)]
    low, high = np.quantile(good, [0.001, 0.999]) * [0.999, 1.001]
    colors = colormaps["viridis"].with_extremes(bad="red")
    shown = image.imshow(period, colors, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    figure.colorbar(shown, ax=image)
    image.set(xlabel="column", ylabel="row", title=f"Periods; bad pixels in red: {period.size - good.size}")
    image.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    histogram.hist(good, 50, range=(low, high))
    title = f"Median {np.median(good):.5g}, spread {good.std() / np.median(good):.1%}"
    histogram.set(xlabel="period", ylabel="pixels", title=title)
    return figure
