"""Reconstruct with each back end, and compare it with the native one, which shares no filter or projector.

Agreement vouches for the reconstruction only: a wrong fold or a wrong axis misleads both alike.
"""

import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

# Stand-in data: put your own folded (angles, columns) sinogram, angles, threshold and axis here.
theta = np.linspace(0, np.pi, 360, endpoint=False)
threshold, center = 0.05, 250.3
folded = mrt.fold(mrt.phantom_sinogram("smooth", theta, 512, center), threshold)

unfolded = mrt.unfold(folded, threshold, theta, center)
native = mrt.reconstruct(unfolded, theta, center, backend="native")
images = {"native": native}
across = np.linspace(-1, 1, folded.shape[1])
circle = np.hypot(across, across[:, None]) < 1
for backend in ("astra", "fourier"):
    difference = mrt.reconstruct(unfolded, theta, center, backend=backend) - native
    images[f"{backend} - native"] = difference
    share = np.linalg.norm(difference[circle]) / np.linalg.norm(native[circle])
    print(f"{backend} differs by {share:.2%} (relative RMS inside the circle)")

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for axis, (title, image) in zip(axes, images.items(), strict=True):
    figure.colorbar(axis.imshow(image, cmap="gray"), label="attenuation per pixel")
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("cross_check.png")
print("wrote cross_check.png")
