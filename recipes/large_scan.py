"""A scan that is larger than memory: from file to file, and as arrays on disk.

The scan here is small, so that the script is quick; nothing below depends on its size.
"""

import h5py
import numpy as np

import tomopy_mrt as mrt

THRESHOLD = 0.1

# Stand-in for your scan: folded line integrals, compressed one projection a chunk as a detector writes them.
theta = np.linspace(0, np.pi, 180, endpoint=False)
sinogram = mrt.phantom_sinogram("smooth", theta, 256)
folded = mrt.fold(sinogram[:, None] * np.linspace(0.5, 1, 24)[:, None], THRESHOLD)
with h5py.File("large.h5", "w") as file:
    file.create_dataset("exchange/data", data=folded, chunks=(1, 24, 256), compression="gzip")
    file["exchange/theta"] = np.rad2deg(theta)

# Look at two slices first. They are the same as those of the full run, whose time the trial estimates.
trial = mrt.reconstruct_file("large.h5", "trial/", threshold=THRESHOLD, rows=(11, 13), overwrite=True)
print(*trial.notes, sep="\n")

# Blocks of rows are streamed within `memory`. With `resume`, a job that is started again goes on from the
# blocks that it had finished.
result = mrt.unfold_file(
    "large.h5",
    "large_unfolded.h5",
    threshold=THRESHOLD,
    memory="1GB",
    resume=True,
    overwrite=True,
    progress=True,
)

# `unfold` reads and writes datasets and memory maps row by row. That suits uncompressed input; leave a file
# like large.h5 to `unfold_file`, which decompresses it only once.
np.save("large.npy", folded)
source = np.load("large.npy", mmap_mode="r")
with h5py.File("large_from_python.h5", "w") as file, mrt.read_scan(result.path) as scan:
    out = file.create_dataset("exchange/data", source.shape, "f4")
    mrt.unfold(source, THRESHOLD, theta, out=out)
    print("Largest difference between the two routes in row 12:", np.abs(out[:, 12] - scan.proj[:, 12]).max())
