"""The three experiments of the paper.

Beckmann and Dittert, "On an Analytical Inversion Formula for the Modulo Radon Transform".

The walnut runs only if you name its sinogram: the fan-beam scan of Hämäläinen et al. (2015),
doi:10.5281/zenodo.1254206, as line integrals in a PNG, TIFF or NumPy file. Needs scikit-image, for SSIM.
Writes the slices to paper.png, and their figures to paper.txt.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tifffile
from skimage.metrics import structural_similarity

import tomopy_mrt as mrt

GRID = 512
# The paper's three, and the default of tomopy-mrt.
METHODS = {"us": "US", "lmu": "LMU", "lmu+": "LMU+", "auto": "default"}
WALNUT_DETECTOR_MM = 114.8


def fbp(sinogram):
    """The paper's reconstruction of a half turn, on [-1, 1]² and in attenuation per unit of length."""
    angles, k = len(sinogram), (sinogram.shape[1] - 1) / 2
    cutoff = min(angles / (np.pi * k), 1)  # the bandwidth L = M
    grid = {"grid_size": GRID, "voxel_size": 2 * k / (GRID - 1)}
    return k * mrt.reconstruct(sinogram, backend="native", filter_name="cosine", cutoff=cutoff, **grid)


def experiment(truth, threshold, reference):
    """The folded data, and for each method its slice, its SSIM and its share of wrong folds."""
    folded = mrt.fold(truth, threshold, noise=0.05, seed=0)
    results = {}
    for method in METHODS:
        unfolded = mrt.unfold(folded, threshold, method=method)
        image = fbp(unfolded)
        ssim = structural_similarity(reference, image, data_range=np.ptp(reference))
        results[method] = image, ssim, np.mean(np.abs(unfolded - truth) > threshold)
    return folded, results


def phantom_case(name):
    truth = mrt.phantom_sinogram(name, np.linspace(0, np.pi, 360, endpoint=False), 2 * 1958 + 1)
    return truth, {"smooth": 0.015, "shepp-logan": 0.06}[name], mrt.phantom(name, GRID)


def walnut_cases(path, center=None, threshold=0.05):
    """The walnut as a parallel half turn scaled to [0, 1], with every detector pixel and with every other."""
    readers = {".npy": np.load, ".tif": tifffile.imread, ".tiff": tifffile.imread}
    fan = readers.get(path.suffix.lower(), plt.imread)(path)
    if fan.ndim != 2:
        raise SystemExit(f"{path} must hold one grey sinogram, but has shape {fan.shape}")
    fan = fan.T if fan.shape[0] > fan.shape[1] else fan  # the scan has more detector pixels than angles
    theta = np.linspace(0, 2 * np.pi, len(fan), endpoint=False)
    pixel = WALNUT_DETECTOR_MM / fan.shape[1]
    center = 163.2 / 328 * fan.shape[1] - 0.5 if center is None else center
    geometry = {"source_to_axis": 110, "source_to_detector": 300, "pixel_size": pixel}
    full = mrt.fan_to_parallel(fan, theta, center, parallel_theta=theta[: len(fan) // 2], **geometry)
    full = (full - full.min()) / np.ptp(full)
    half = full[:, full.shape[1] // 2 % 2 :: 2]
    return {
        f"walnut, {name} sampling": (data, threshold, fbp(data))
        for name, data in (("full", full), ("half", half))
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("walnut", nargs="?", type=Path, help="the walnut's sinogram over a full turn")
    parser.add_argument(
        "--center", type=float, help="its axis in pixels; by default as in the 328-pixel copy"
    )
    parser.add_argument("--threshold", type=float, default=0.05, help="for the walnut, scaled to [0, 1]")
    arguments = parser.parse_args()
    cases = {name: phantom_case(name) for name in ("smooth", "shepp-logan")}
    if arguments.walnut is None:
        print("The walnut is left out: name its sinogram to include it.\n")
    elif arguments.walnut.is_file():
        cases |= walnut_cases(arguments.walnut, arguments.center, arguments.threshold)
        print("The paper's walnut has M = 600 and K = 1128; a coarser copy allows less folding.\n")
    else:
        parser.error(f"there is no file {arguments.walnut}")

    warnings.simplefilter("ignore", mrt.UnfoldWarning)  # the table counts the wrong folds
    columns = 2 + len(METHODS)
    figure, rows = plt.subplots(len(cases), columns, figsize=(18, 3.3 * len(cases)), layout="constrained")
    table = [["experiment", "M, K", "compression", "SNR", *METHODS.values()]]
    for axes, (name, (truth, threshold, reference)) in zip(rows, cases.items(), strict=True):
        folded, results = experiment(truth, threshold, reference)
        clean = mrt.fold(truth, threshold)
        snr = 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(folded - clean))
        scores = [f"{ssim:.3f} ({wrong:.2%})" for _, ssim, wrong in results.values()]
        sampling = f"{len(truth)}, {truth.shape[1] // 2}"
        table.append([name, sampling, f"{np.ptp(truth) / (2 * threshold):.1f}", f"{snr:.1f} dB", *scores])

        axes[0].imshow(folded, cmap="gray", aspect="auto")
        axes[0].set_title(f"{name}: folded")
        panels = {"reference": reference}
        panels |= {
            f"{METHODS[method]}, SSIM {ssim:.3f}": image for method, (image, ssim, _) in results.items()
        }
        low, high = (-0.15, 0.45) if name == "shepp-logan" else (reference.min(), reference.max())
        for axis, (title, image) in zip(axes[1:], panels.items(), strict=True):
            axis.imshow(image, cmap="gray", vmin=low, vmax=high)
            axis.set_title(title)
    plt.setp(rows, xticks=[], yticks=[])
    figure.savefig("paper.png")
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    text = "\n".join(["SSIM of each method's slice, and in brackets its share of wrong folds.", "", *lines])
    Path("paper.txt").write_text(text + "\n", encoding="utf-8")
    print(f"{text}\n\nwrote paper.png and paper.txt")


if __name__ == "__main__":
    main()
