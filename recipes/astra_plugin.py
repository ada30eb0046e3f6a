"""Reconstruct a folded sinogram in a plain ASTRA script, with the plugin LMU-FBP."""

import astra
import matplotlib.pyplot as plt
import numpy as np

import tomopy_mrt as mrt

# Stand-in data: put your own folded (angles, columns) sinogram, angles and threshold here.
theta = np.linspace(0, np.pi, 360, endpoint=False)
threshold = 0.05
folded = mrt.fold(mrt.phantom_sinogram("smooth", theta, 512), threshold, noise=0.05, seed=0)

columns = folded.shape[1]
detector = astra.create_proj_geom("parallel", 1.0, columns, theta)
grid = astra.create_vol_geom(columns, columns)

mrt.register_astra_plugin()  # added
config = astra.astra_dict("LMU-FBP")  # was "FBP"
config["option"] = {"threshold": threshold, "filter_name": "hann"}  # added
config["ProjectorId"] = astra.create_projector("linear", detector, grid)
config["ProjectionDataId"] = astra.data2d.create("-sino", detector, folded)
config["ReconstructionDataId"] = astra.data2d.create("-vol", grid)
algorithm = astra.algorithm.create(config)
astra.algorithm.run(algorithm)
image = astra.data2d.get(config["ReconstructionDataId"])

astra.algorithm.delete(algorithm)
astra.data2d.delete([config["ProjectionDataId"], config["ReconstructionDataId"]])
astra.projector.delete(config["ProjectorId"])

plt.imsave("astra_plugin.png", image, cmap="gray")
print(f"wrote astra_plugin.png; the slice runs from {image.min():.2g} to {image.max():.2g} a pixel")
