"""The usual dxchange and TomoPy script, with the unfolding step added, on TomoPy's own tooth scan."""

from pathlib import Path

import dxchange
import matplotlib.pyplot as plt
import tomopy

import tomopy_mrt as mrt  # ADDED

proj, flat, dark, theta = dxchange.read_aps_32id(str(Path(tomopy.__file__).parent / "data" / "tooth.h5"))

# The tooth comes from an ordinary detector, so it is folded here. A modulo detector records folded line
# integrals: with one, drop this paragraph, for they must not go through normalize or minus_log.
threshold = 0.4
proj = mrt.fold(tomopy.minus_log(tomopy.normalize(proj, flat, dark)), threshold)

# Unfold before anything that filters, bins or shifts the data.
proj = mrt.unfold(proj, threshold, theta)  # ADDED

proj = tomopy.remove_stripe_based_sorting(proj, size=11)
center = tomopy.find_center_vo(proj)
slices = tomopy.recon(proj, theta, center=center, algorithm="gridrec")  # or algorithm=mrt.fbp
slices = tomopy.circ_mask(slices, axis=0, ratio=0.95)

plt.imsave("tooth.png", slices[0], cmap="gray")
print(f"the axis is at {center:.2f}; wrote tooth.png")
