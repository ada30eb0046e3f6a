"""Compare your own unfolding method with those of tomopy-mrt, at the compressions 2^(k/4).

Put your method in `my_method`, and your sinogram in `truth`. Writes comparison.csv with every point,
comparison.tex with each method's reach, and comparison.pdf.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

COMPRESSIONS = 2 ** (np.arange(17) / 4)
NOISE, LIMIT = 0.05, 0.001  # a fraction of the threshold; the share of wrong samples that ends the reach


def my_method(sinogram, threshold, theta):
    """From a folded (angles, columns) sinogram to the unfolded one. This one follows the angles."""
    start = np.unwrap(sinogram[:1], period=2 * threshold, axis=1)
    return np.unwrap(np.vstack([start, sinogram[1:]]), period=2 * threshold, axis=0)


METHODS = {"Mine": my_method, "US": "us", "LMU+": "lmu+", "tomopy-mrt": "auto"}
theta = np.linspace(0, np.pi, 180, endpoint=False)
truth = mrt.phantom_sinogram("shepp-logan", theta, 257)


def wrong_share(method, compression):
    """The share of samples whose fold count is wrong, once one common offset is removed."""
    threshold = np.ptp(truth) / (2 * compression)
    folded = mrt.fold(truth, threshold, NOISE, seed=0)
    unfolded = mrt.unfold(folded, threshold, theta, method=method)
    folds = np.rint((unfolded - truth) / (2 * threshold))
    return 1 - np.unique(folds[np.isfinite(folds)], return_counts=True)[1].max(initial=0) / truth.size


warnings.simplefilter("ignore", mrt.UnfoldWarning)  # going too far is the purpose
curves = {name: np.array([wrong_share(each, c) for c in COMPRESSIONS]) for name, each in METHODS.items()}
points = np.column_stack([COMPRESSIONS, *curves.values()])
np.savetxt("comparison.csv", points, "%.6g", ",", header=",".join(["compression", *curves]), comments="")

table = [r"\begin{tabular}{lr}", r"\hline", r"Method & Reach \\", r"\hline"]
for name, shares in curves.items():
    held = COMPRESSIONS[np.logical_and.accumulate(shares <= LIMIT)]
    reach = "$<1$" if not held.size else r"$\geq$" * (held.size == shares.size) + f"{held[-1]:.1f}"
    table.append(rf"{name} & {reach} \\")
Path("comparison.tex").write_text(text := "\n".join([*table, r"\hline", r"\end{tabular}", ""]))

# One column wide, legible in grey, and with fonts that publishers accept.
plt.rcParams.update({"font.size": 8, "pdf.fonttype": 42})
figure, axes = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
for index, (name, shares) in enumerate(curves.items()):
    axes.plot(COMPRESSIONS, 100 * shares, marker="osD^v"[index % 5], ms=4, lw=1, mfc="none", label=name)
axes.axhline(100 * LIMIT, color="0.5", linestyle=":", lw=1)
axes.set_xscale("log", base=2)
axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
axes.set(xlabel="Compression", ylabel="Wrong samples (%)", ylim=(-0.002, 130))
for axis in (axes.xaxis, axes.yaxis):
    axis.set_major_formatter("{x:g}")
figure.legend(loc="outside upper center", ncols=4, frameon=False, columnspacing=1)
figure.savefig("comparison.pdf")
print(f"{text}\nwrote comparison.csv, comparison.tex and comparison.pdf")
