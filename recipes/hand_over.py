"""Unfold here, and reconstruct with tomopy-cli or tomocupy.

Neither has a hook for a further step, so they get a Data Exchange file of unfolded line integrals. It has
flats of one, darks of zero and angles in degrees, so their normalisation changes nothing. Their logarithm
must be turned off.
"""

import subprocess
import sys

import dxchange
import h5py
import numpy as np
import tomopy

import tomopy_mrt as mrt

THRESHOLD = 0.1
CENTER = 127.5

# Stand-in for your scan.
theta = np.linspace(0, np.pi, 180, endpoint=False)
truth = np.stack([mrt.phantom_sinogram("smooth", theta, 256)] * 4, axis=1)
with h5py.File("modulo_scan.h5", "w") as file:
    file["exchange/data"] = mrt.fold(truth, THRESHOLD)
    file["exchange/theta"] = np.rad2deg(theta)

command = ["unfold", "modulo_scan.h5", "handed_over.h5", "--threshold", str(THRESHOLD), "--overwrite"]
subprocess.run([sys.executable, "-m", "tomopy_mrt", *command], check=True)

# These are the steps that tomopy-cli takes with such a file, less the logarithm.
proj, flat, dark, angles = dxchange.read_aps_32id("handed_over.h5")
line_integrals = tomopy.normalize(proj, flat, dark)
slices = tomopy.recon(line_integrals, angles, center=CENTER, algorithm="gridrec")
print(f"Slices {slices.shape}; largest error after normalising: {np.abs(line_integrals - truth).max():.1e}")
