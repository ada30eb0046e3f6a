"""The whole method on a phantom, as one picture."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UnfoldWarning
from ..io.writing.disk import whole_or_absent
from ..pipeline.display import Display
from ..recon.options import ReconOptions
from ..recon.recon_plan import choose_backend
from ..recon.slices import reconstruct
from ..sim.phantoms import phantom_sinogram
from ..unfolding.functions import unfold
from .reach import NOISE, fold_at, wrong_samples

# The paper's Shepp-Logan experiment, with a detector that can be binned to the grid after unfolding.
_ANGLES, _COLUMNS, _GRID = 360, 4096, 512
_COMPRESSION = 4.6


def demonstrate(folder: Path, display: Display) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    chosen, _ = choose_backend(ReconOptions(), _ANGLES, (_GRID, _GRID))
    backend, device = chosen.backend, chosen.device
    theta = np.linspace(0, np.pi, _ANGLES, endpoint=False)
    truth = phantom_sinogram("shepp-logan", theta, _COLUMNS)
    folded, threshold = fold_at(truth, _COMPRESSION)
    with display.progress("Unfolding and reconstructing", 2, "step") as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", UnfoldWarning)  # the report is printed below
        unfolded, report = unfold(folded, threshold, theta, (_COLUMNS - 1) / 2, return_report=True)
        advance(1)
        # The same range, spent on the line integrals from zero up.
        saturated = np.minimum(truth, 2 * threshold)
        binned = np.stack([truth, saturated, unfolded]).reshape(3, _ANGLES, _GRID, -1).mean(axis=3)
        slices = reconstruct(binned, theta, backend=backend, filter_name="cosine", sinogram_order=True)
        ideal, clipped, ours = slices * _GRID / 2  # in the phantom's units
        advance(1)
    errors = [float(np.linalg.norm(image - ideal) / np.linalg.norm(ideal)) for image in (clipped, ours)]
    figures = "\n".join(
        [
            f"Shepp-Logan phantom, {_ANGLES} angles x {_COLUMNS} columns, folded at a compression of "
            f"{_COMPRESSION:g} (threshold {threshold:.3g}, noise {NOISE:g} of it).",
            f"Wrong folds: {wrong_samples(unfolded, truth, threshold).sum()} of {truth.size} samples.",
            f"The check: {report.summary()}",
            f"Slices by the {backend} back end on the {'CPU' if device == 'cpu' else 'GPU'}. Their error "
            "(relative RMS) against a detector of unlimited range:",
            f"  saturating detector {errors[0]:7.1%}",
            f"  modulo detector     {errors[1]:7.1%}",
        ]
    )
    _draw(folder / "demo.png", folded, unfolded, clipped, ours, ours - ideal, errors)
    with whole_or_absent(folder / "demo.txt") as draft:
        draft.write_text(figures + "\n", encoding="utf-8")
    display.say(f"{figures}\nWrote {folder / 'demo.png'} and {folder / 'demo.txt'}.")


def _draw(
    path: Path,
    folded: NDArray[np.float32],
    unfolded: NDArray[np.float32],
    clipped: NDArray[np.float32],
    ours: NDArray[np.float32],
    error: NDArray[np.float32],
    errors: list[float],
) -> None:
    from matplotlib.figure import Figure

    grey = {"cmap": "gray", "vmin": 0, "vmax": 0.6}
    panels: tuple[tuple[str, NDArray[np.float32], dict[str, Any]], ...] = (
        ("Folded sinogram", folded, {"cmap": "viridis"}),
        ("Unfolded sinogram", unfolded, {"cmap": "viridis"}),
        (f"Saturating detector: {errors[0]:.0%} error", clipped, grey),
        (f"Modulo detector: {errors[1]:.1%} error", ours, grey),
        ("Its error", error, {"cmap": "RdBu_r", "vmin": -0.02, "vmax": 0.02}),
    )
    figure = Figure(figsize=(14, 3.5), layout="constrained")
    for axes, (title, image, style) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        shown = axes.imshow(image, aspect=image.shape[1] / image.shape[0], **style)
        axes.set(title=title, xticks=[], yticks=[])
        figure.colorbar(shown, location="bottom", shrink=0.9, pad=0.03)
    with whole_or_absent(path) as draft:
        figure.savefig(draft, format="png", dpi=100)
