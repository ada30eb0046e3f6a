"""Draw the tutorial's pictures, in a folder where its commands have been run.

python docs/site/tutorial_pictures.py FOLDER
"""

import sys
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

IMAGES = Path(__file__).parents[1] / "images"
ROW, THRESHOLD, BINNING = 2, 0.34, 5


def stored(name, index):
    with h5py.File(Path(sys.argv[1], name)) as file:
        return file["exchange/data"][index]


def draw(name, panels, height, label, **style):
    figure, axes = plt.subplots(1, 2, figsize=(9, height), layout="constrained")
    for axis, (title, image) in zip(axes, panels.items(), strict=True):
        shown = axis.imshow(image, cmap="gray", **style)
        axis.set(title=title, xticks=[], yticks=[])
        if "vmin" not in style:
            shown.set_clim(np.percentile(image, (0.2, 99.8)))
            figure.colorbar(shown, label=label)
            axis.set(xlabel="detector column", ylabel="angle")
    if "vmin" in style:
        figure.colorbar(shown, label=label, ax=axes, shrink=0.8)
    figure.savefig(IMAGES / name, dpi=95, pil_kwargs={"quality": 80})


folded = stored("folded.h5", np.s_[:, ROW])
sinograms = {"folded": folded, "unfolded": mrt.unfold(folded, THRESHOLD)}
draw("tutorial_sinograms.jpg", sinograms, 3.2, "line integral", aspect="auto")

slices = {"trial.h5": stored("trial.h5", 0), "clean.h5": stored("clean.h5", 0)}
side = folded.shape[1] // BINNING
binned = {
    name: image.reshape(side, BINNING, side, BINNING).mean(axis=(1, 3)) for name, image in slices.items()
}
draw("tutorial_slices.jpg", binned, 4.2, "attenuation per pixel", vmin=-2e-4, vmax=6e-4)
