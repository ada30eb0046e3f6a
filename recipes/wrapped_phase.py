"""Wrapped phase from ptychographic tomography, here simulated: unwrap it, and reconstruct."""

import numpy as np

import tomopy_mrt as mrt

# Stand-in for your complex projections, (angles, rows, columns), each with its own offset and ramp.
rng = np.random.default_rng(0)
theta = np.linspace(0, np.pi, 240, endpoint=False)
truth = -35 * np.pad(mrt.phantom_sinogram("shepp-logan", theta, 360), ((0, 0), (20, 20)))[:, None].repeat(
    8, 1
)
offset, slope = rng.uniform(-np.pi, np.pi, (240, 1, 1)), rng.uniform(-0.05, 0.05, (240, 1, 1))
projections = np.exp(1j * (truth + offset + slope * np.arange(400) + rng.normal(0, 0.1, truth.shape)))

phase, report = mrt.unfold_phase(projections, theta, return_report=True)
print(report.summary())
print(f"{np.mean(np.abs(phase - truth) > np.pi):.4%} of the samples are off by more than pi")

# Radians a pixel. Align the projections at this point if they need it, not before unwrapping.
np.save("slices.npy", mrt.reconstruct(-phase, theta))
