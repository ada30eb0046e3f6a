"""A scan that is larger than memory: with the command, and from Python.

The scan here is small, so that the script is quick; nothing below depends on its size.
"""

import subprocess
import sys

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


def tomopy_mrt(*arguments):
    """The same as typing `tomopy-mrt ...`. Status 3 means that the output has doubtful rows."""
    subprocess.run([sys.executable, "-m", "tomopy_mrt", *map(str, arguments)], check=True)


# Look at two slices first. They are the same as those of the full run.
tomopy_mrt("recon", "large.h5", "trial", "--threshold", THRESHOLD, "--rows", "11:13", "--overwrite")

# The command streams blocks of rows within --memory. With --resume, a job that is started again goes on
# from the blocks that it had finished.
limits = ["--memory", "1GB", "--scratch", ".", "--resume", "--overwrite"]
tomopy_mrt("unfold", "large.h5", "large_unfolded.h5", "--threshold", THRESHOLD, *limits)

# From Python, datasets and memory maps are read and written row by row. That suits uncompressed input;
# leave a file like large.h5 to the command, which decompresses it only once.
np.save("large.npy", folded)
source = np.load("large.npy", mmap_mode="r")
with h5py.File("large_from_python.h5", "w") as file, mrt.read_scan("large_unfolded.h5") as scan:
    out = file.create_dataset("exchange/data", source.shape, "f4")
    mrt.unfold(source, THRESHOLD, theta, out=out)
    print("Largest difference between the two routes in row 12:", np.abs(out[:, 12] - scan.proj[:, 12]).max())
