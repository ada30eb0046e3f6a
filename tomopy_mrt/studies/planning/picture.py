"""A plan's slices side by side, each above an enlarged part of itself."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter

from ..plot_file import save_plot
from .gain import NoisySlice
from .result import Plan

_DETAIL_SHARE, _LEAST_DETAIL = 8, 48


def draw_slices(plan: Plan, slices: Mapping[str, NoisySlice], row: int, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    scan = slices["scan"].image
    side = min(max(len(scan) // _DETAIL_SHARE, _LEAST_DETAIL), len(scan))
    top, left = _detail_corner(scan, side)
    parts = np.s_[:, :], np.s_[top : top + side, left : left + side]
    figure = Figure(figsize=(max(4 * len(slices) + 1, 9), 8.8), layout="constrained")
    figure.suptitle(plan.summary().splitlines()[0], wrap=True)
    grid = figure.subplots(2, len(slices), squeeze=False)
    for panels, part, label in zip(grid, parts, (f"detector row {row}", "the marked part"), strict=True):
        low, high = np.quantile(scan[part], (0.01, 0.995))
        for axes, each in zip(panels, slices.values(), strict=True):
            shown = axes.imshow(each.image[part], cmap="gray", vmin=low, vmax=high)
            axes.set(xticks=[], yticks=[])
        panels[0].set_ylabel(label)
        unit = "radians" if plan.kind == "phase" else "attenuation"
        figure.colorbar(shown, ax=panels, shrink=0.8, label=f"{unit} per pixel")
    for axes, (name, each) in zip(grid[0], slices.items(), strict=True):
        axes.set_title(f"{_title(plan, name)}\nnoise {each.noise:.3g}", fontsize="medium")
        axes.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color="tab:orange"))
    save_plot(figure, path, 110)


def _detail_corner(image: np.ndarray, side: int) -> tuple[int, int]:
    """Of the square that holds the most matter, among those in the middle half, clear of a bright rim."""
    matter, margin = np.abs(uniform_filter(image, side)), len(image) // 4
    middle = matter[margin : len(image) - margin, margin : len(image) - margin]
    place = np.array(np.unravel_index(middle.argmax(), middle.shape)) + margin - side // 2
    top, left = np.clip(place, 0, len(image) - side).tolist()
    return top, left


def _title(plan: Plan, name: str) -> str:
    if name == "scan":
        return "The scan as it is"
    if name == "ordinary":
        return f"An ordinary {'counter' if plan.kind == 'counts' else 'detector'} of {plan.bits} bits"
    if plan.kind == "phase":
        return f"Wrapped at {plan.phase_scale:.3g} times the phase, unwrapped"
    if plan.kind == "counts":
        return f"Wrapped at exposure {plan.exposure:.3g}, and unfolded"
    return f"Folded at {plan.threshold:.3g} with {plan.bits} bits, and unfolded"
