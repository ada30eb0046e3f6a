"""Unfold here, and reconstruct with tomocupy or tomopy-cli.

Neither has a hook for a further step, so they get a Data Exchange file with flats of one, darks of zero and
angles in degrees. The two commands below follow those programs' sources; we have not run them.

    tomocupy recon --file-name handed_over.h5 --minus-log False --rotation-axis 127.5
    tomopy recon --file-name transmission.h5 --rotation-axis-auto manual --rotation-axis 127.5
"""

import subprocess
import sys

import dxchange
import h5py
import numpy as np
import tomopy

import tomopy_mrt as mrt

THRESHOLD = 0.25
CENTER = 127.5

# Stand-in for your scan.
theta = np.linspace(0, np.pi, 180, endpoint=False)
truth = np.stack([mrt.phantom_sinogram("shepp-logan", theta, 256)] * 4, axis=1)
with h5py.File("modulo_scan.h5", "w") as file:
    file["exchange/data"] = mrt.fold(truth, THRESHOLD)
    file["exchange/theta"] = np.rad2deg(theta)

command = ["unfold", "modulo_scan.h5", "handed_over.h5", "--threshold", str(THRESHOLD), "--overwrite"]
subprocess.run([sys.executable, "-m", "tomopy_mrt", *command], check=True)

# By default tomopy-cli clips normalised values at 1 and takes their logarithm, so it gets transmission.
with h5py.File("handed_over.h5") as source, h5py.File("transmission.h5", "w") as target:
    lines = source["exchange/data"]
    transmission = target.create_dataset("exchange/data", lines.shape, "f4")
    for index, projection in enumerate(lines):
        transmission[index] = np.exp(-projection)
    for name in ("data_white", "data_dark", "theta"):
        source.copy(f"exchange/{name}", target["exchange"])

# The steps that tomopy-cli then takes.
proj, flat, dark, angles = dxchange.read_aps_32id("transmission.h5")
line_integrals = tomopy.minus_log(tomopy.normalize(proj, flat, dark, cutoff=1))
slices = tomopy.recon(line_integrals, angles, center=CENTER, algorithm="gridrec")
print(f"Slices {slices.shape}; largest error in a line integral: {np.abs(line_integrals - truth).max():.1e}")
