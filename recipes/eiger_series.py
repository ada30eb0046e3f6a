"""From an EIGER2's 8-bit time series to a strip of slices over time. The series is simulated.

For your own, keep only the last two paragraphs. As a command, the first of them is:

    tomopy-mrt recon foam_master.h5 slices.h5 --flats air_master.h5 --bits 8 --flat-level 700 \\
        --angle-range 0 1078 --per-volume 90
"""

import h5py
import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

ROWS, COLUMNS, PHOTONS, PER_VOLUME, STEPS = 3, 128, 700, 90, 6


def write_master(name, lines, exposure, seed):
    frames = mrt.simulate_detector(lines, period=256, photons=PHOTONS, exposure=exposure, seed=seed)
    with h5py.File(f"{name}_master.h5", "w") as master:
        master["entry/data/data_000001"] = frames.astype(np.uint8)
        detector = master.create_group("entry/instrument/detector")
        detector["bit_depth_image"], detector["frame_time"] = 8, 0.001
        detector["detectorSpecific/nimages"], detector["detectorSpecific/ntrigger"] = len(frames), 1


# The bubbles grow from one half turn to the next, and the beam fades by a tenth.
index = np.arange(STEPS * PER_VOLUME)
foam = mrt.growing_foam(index * np.pi / PER_VOLUME, index // PER_VOLUME / (STEPS - 1), ROWS, COLUMNS)
write_master("foam", 0.8 * foam, np.linspace(1, 0.9, len(index)), seed=0)
write_master("air", np.zeros((40, ROWS, COLUMNS)), 1, seed=1)

result = mrt.reconstruct_file(
    "foam_master.h5",
    "slices.h5",
    flats="air_master.h5",
    bits=8,
    flat_level=700,
    angle_range=(0, 1078),
    per_volume=90,
)

with h5py.File(result.path) as file:
    volumes, times = file["exchange/data"], file["exchange/time"][:]
    strip = volumes[:, volumes.shape[1] // 2]  # Only the middle slice of each step is read.
figure, axes = plt.subplots(1, len(strip), figsize=(2.2 * len(strip), 2.6), layout="constrained")
for axis, image, time, is_trusted in zip(axes, strip, times, result.trusted_steps, strict=True):
    axis.imshow(image, cmap="gray", vmin=0, vmax=np.quantile(strip, 0.999))
    axis.set(title=f"{time:.3g} s" + ("" if is_trusted else ", not trusted"), xticks=[], yticks=[])
figure.savefig("strip.png")
print(f"{result.trusted_steps.sum()} of {len(strip)} steps are trusted; wrote slices.h5 and strip.png")
raise SystemExit(0 if result.trusted else 3)
