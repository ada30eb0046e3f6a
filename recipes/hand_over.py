"""Unfold here, and reconstruct with tomocupy, tomopy-cli or nabu. docs/hand-over.md has the details.

tomocupy recon --file-name handed_over.h5 --reconstruction-type full --rotation-axis 127.5

tomopy recon --file-name handed_over.h5 --reconstruction-type full --end-proj 180
    --rotation-axis-auto manual --rotation-axis 127.5

nabu-config --dataset handed_over.nx --output nabu.conf
sed -i 's/^rotation_axis_position *=.*/rotation_axis_position = 127.5/' nabu.conf
nabu nabu.conf
"""

import dxchange
import h5py
import numpy as np
import tomopy

import tomopy_mrt as mrt

THRESHOLD = 0.25
CENTER = 127.5
PIXEL_SIZE = 0.65  # micrometres

# Stand-in for your scan, with a dead pixel.
theta = np.linspace(0, np.pi, 180, endpoint=False)
truth = np.stack([mrt.phantom_sinogram("shepp-logan", theta, 256)] * 4, axis=1)
folded = mrt.fold(truth, THRESHOLD)
folded[:, 2, 100] = np.nan
with h5py.File("modulo_scan.h5", "w") as file:
    file["exchange/data"] = folded
    file["exchange/theta"] = np.rad2deg(theta)

for name in ("handed_over.h5", "handed_over.nx"):
    output = mrt.unfold_file(
        "modulo_scan.h5",
        name,
        threshold=THRESHOLD,
        center=CENTER,
        transmission=True,
        pixel_size=PIXEL_SIZE,
        overwrite=True,
    )
    print(f"{name}: {output.report.trusted.sum()} of 4 rows are trusted")

# The steps that tomopy-cli then takes.
proj, flat, dark, angles = dxchange.read_aps_32id("handed_over.h5")
line_integrals = tomopy.minus_log(tomopy.normalize(proj, flat, dark, cutoff=1))
slices = tomopy.recon(line_integrals, angles, center=CENTER, algorithm="gridrec")
print(f"Slices {slices.shape}; largest error in a line integral: {np.abs(line_integrals - truth).max():.1e}")
