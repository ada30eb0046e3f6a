"""From an EIGER2's master file to slices, where its 8-bit counters rolled over. The scan is simulated.

For your own, keep only the last paragraph. As a command, that is:

    tomopy-mrt recon rock_master.h5 slices.h5 --flats air_master.h5 --bits 8 --flat-level 700 \\
        --angle-range 0 178.5
"""

import h5py
import numpy as np

import tomopy_mrt as mrt

ROWS, COLUMNS, PHOTONS, FRAMES_PER_PART = 6, 160, 700, 50
pixel_mask = np.zeros((ROWS, COLUMNS), np.uint32)
pixel_mask[3] = 1  # a gap between modules
pixel_mask[1, 30] = 2  # a dead pixel


def write_series(name, lines, seed):
    """As the detector writes it: numbered parts under a master file, with 255 in the masked pixels."""
    frames = mrt.simulate_detector(lines, period=256, photons=PHOTONS, seed=seed).astype(np.uint8)
    frames[:, pixel_mask != 0] = 255
    with h5py.File(f"{name}_master.h5", "w") as master:
        master["entry/instrument/detector/bit_depth_image"] = 8
        master["entry/instrument/detector/detectorSpecific/pixel_mask"] = pixel_mask
        for number, first in enumerate(range(0, len(frames), FRAMES_PER_PART), 1):
            with h5py.File(part := f"{name}_data_{number:06}.h5", "w") as file:
                file["entry/data/data"] = frames[first : first + FRAMES_PER_PART]
            master[f"entry/data/data_{number:06}"] = h5py.ExternalLink(part, "/entry/data/data")


# A round core with a denser grain, both off the axis.
theta, columns = np.linspace(0, np.pi, 120, endpoint=False)[:, None], np.arange(COLUMNS) - (COLUMNS - 1) / 2
truth = sum(
    2 * density * np.sqrt(np.maximum(radius**2 - (columns - distance * np.cos(theta - angle)) ** 2, 0))
    for density, radius, distance, angle in ((0.008, 55, 6, 0.5), (0.01, 10, 30, 2.0))
)
write_series("rock", np.repeat(truth[:, None], ROWS, axis=1), seed=0)
write_series("air", np.zeros((40, ROWS, COLUMNS)), seed=1)

# flat_level is the flats' true mean, to within 128 counts: scale that of a short exposure.
result = mrt.reconstruct_file(
    "rock_master.h5", "slices.h5", flats="air_master.h5", bits=8, flat_level=700, angle_range=(0, 178.5)
)
print(result.report.summary())
raise SystemExit(0 if result.trusted else 3)
