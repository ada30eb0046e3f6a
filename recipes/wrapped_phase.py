"""Wrapped phase from ptychographic tomography, here simulated: unwrap, align, reconstruct."""

import numpy as np
from scipy.ndimage import center_of_mass, shift

import tomopy_mrt as mrt

# Stand-in for your complex projections, (angles, rows, columns): three balls, shaken by up to two pixels,
# with an offset and a ramp in each projection and a pair of vortices in one.
rng = np.random.default_rng(0)
theta = np.linspace(0, np.pi, 90, endpoint=False)
angle, (row, column) = theta[:, None, None], np.ogrid[-23.5:24, -31.5:32]
shaken = rng.uniform(-2, 2, (2, theta.size, 1, 1))
truth = 0
for radius, distance, direction, height in ((14, 5, 0, 0), (5, 10, 2, 4), (4, 12, 4, -7)):
    down, across = row - height - shaken[0], column - distance * np.cos(angle - direction) - shaken[1]
    truth -= radius * np.maximum(1 - (down**2 + across**2) / radius**2, 0) ** 1.5
offset, slope = rng.uniform(-1, 1, (2, theta.size, 1, 1))
projections = np.exp(1j * (truth + 3 * offset + 0.05 * slope * column + rng.normal(0, 0.05, truth.shape)))
projections[40] *= np.exp(1j * np.angle((column + 1j * row - 12) / (column + 1j * row + 12)))

# Unwrap before aligning: shifting wrapped phase destroys it.
phase, report = mrt.unfold_phase(projections, theta, return_report=True)
if (doubtful := report.doubtful_projections).size:
    print(f"Leaving out the projections {doubtful}")
    phase, report = mrt.unfold_phase(projections, theta, skip_projections=doubtful, return_report=True)
    phase, theta = np.delete(phase, doubtful, axis=0), np.delete(theta, doubtful)
print(report.summary())

# The phase keeps the sign that it came with, and a centre of mass needs a positive object.
phase = mrt.fill_invalid(np.sign(np.nanmean(phase)) * phase)

# Bring every centre of mass to the middle, and with it the rotation axis. That needs air all around.
middle = (np.array(phase.shape[1:]) - 1) / 2
aligned = np.array([shift(projection, middle - center_of_mass(projection)) for projection in phase])

# Radians per pixel.
np.save("slices.npy", mrt.reconstruct(aligned, theta))
