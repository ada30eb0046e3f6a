"""Where does folding pay? Four detectors with the same bits and the same dose.

All four digitise line integrals. The saturating one and the modulo one spend their bits on 1/compression of
the range, and the coarse one on all of it. Two exposures split the dose between a saturating and a coarse
reading. The error is that of the slice, against the slice from perfect data.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

DOSES = (1e3, 1e4, 1e5, 1e6, 1e7)  # photons a pixel and projection
SETTINGS = ((6, 8), (12, 8), (6, 64))  # bits, compression
LOW, HIGH = -0.1, 2.1  # the line integrals, with room for noise

# The sample is a thick body with a rounded edge, and faint detail inside it.
truth = mrt.phantom_sinogram("shepp-logan", np.linspace(0, np.pi, 120, endpoint=False), 512)
truth += 5 * np.maximum(1 - np.linspace(-1.05, 1.05, 512) ** 2, 0) ** 1.5
truth *= 2 / truth.max()


def slice_of(sinogram):
    return mrt.reconstruct(sinogram, backend="native", filter_name="hann", grid_size=256, voxel_size=2)


def clipping_detector(top, bits, photons, seed=0):
    """It reads from LOW to ``top``, and saturates there."""
    noisy = mrt.simulate_detector(truth, 100, photons=photons, seed=seed)  # a threshold that nothing reaches
    step = (top - LOW) / 2**bits
    return LOW + step * (np.clip(np.floor((noisy - LOW) / step), 0, 2**bits - 1) + 0.5)


def two_exposures(top, bits, photons):
    fine, coarse = (
        clipping_detector(top, bits, photons / 2),
        clipping_detector(HIGH, bits, photons / 2, seed=1),
    )
    fine_variance, coarse_variance = (
        np.exp(fine) * 2 / photons + ((end - LOW) / 2**bits) ** 2 / 12 for end in (top, HIGH)
    )
    merged = fine + (coarse - fine) * fine_variance / (fine_variance + coarse_variance)
    return np.where(fine > top - (top - LOW) / 2**bits, coarse, merged)


def record(bits, compression, photons):
    """Each detector's line integrals, and whether the check trusts the unfolding."""
    period = (HIGH - LOW) / compression
    folded = mrt.simulate_detector(truth, period / 2, photons=photons, bits=bits, seed=0)
    unfolded, report = mrt.unfold(folded, period / 2, return_report=True)
    return {
        "saturating": clipping_detector(LOW + period, bits, photons),
        "coarse": clipping_detector(HIGH, bits, photons),
        "two exposures": two_exposures(LOW + period, bits, photons),
        "modulo": unfolded,
    }, report.trusted.all()


warnings.simplefilter("ignore", mrt.UnfoldWarning)  # the table says it
perfect = slice_of(truth)
figure, axes = plt.subplots(1, len(SETTINGS), figsize=(13, 4), sharey=True, layout="constrained")
print("| bits | compression | photons | saturating | coarse | two exposures | modulo |\n" + "|---" * 7 + "|")
for axis, (bits, compression) in zip(axes, SETTINGS, strict=True):
    errors = []
    for photons in DOSES:
        sinograms, trusted = record(bits, compression, photons)
        errors.append(
            [
                np.linalg.norm(slice_of(each) - perfect) / np.linalg.norm(perfect)
                for each in sinograms.values()
            ]
        )
        cells = " | ".join(f"{error:.2%}" for error in errors[-1])
        print(f"| {bits} | {compression} | {photons:.0e} | {cells}{'' if trusted else ', not trusted'} |")
    for name, curve, style in zip(sinograms, np.transpose(errors), ("s:", "^--", "v-.", "o-"), strict=True):
        axis.loglog(DOSES, curve, style, label=name, fillstyle="none")
    axis.set(title=f"{bits} bits, compression {compression}", xlabel="photons a pixel")
axes[0].set_ylabel("relative RMS error of the slice")
axes[0].legend()
figure.savefig("detectors.png")
print("\nwrote detectors.png")
