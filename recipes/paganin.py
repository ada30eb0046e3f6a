"""Paganin's phase retrieval, by TomoPy, between the unfolding and the reconstruction of a streamed scan."""

import math
from pathlib import Path

import numpy as np
import tomopy

import tomopy_mrt as mrt

# Your own beamline, in TomoPy's units: centimetres and keV.
PIXEL_SIZE, DISTANCE, ENERGY, ALPHA = 1e-4, 10, 25, 1e-3


def paganin(lines):
    """The filter works on transmission, while a step gets and returns line integrals."""
    filtered = tomopy.retrieve_phase(np.exp(-lines), PIXEL_SIZE, DISTANCE, ENERGY, ALPHA, ncore=1)
    return tomopy.minus_log(filtered, ncore=1)


# The filter mixes detector rows, so a block needs a halo: five times the length over which it decays.
wavelength = 1.24e-7 / ENERGY
decay = math.sqrt(wavelength * DISTANCE / (4 * math.pi * ALPHA)) / (2 * math.pi * PIXEL_SIZE)
STEP = mrt.Step(paganin, halo=math.ceil(5 * decay))

if __name__ == "__main__":
    # Stand-in data: TomoPy's tooth, folded here. Put your own folded scan in its place.
    mrt.fold_file(Path(tomopy.__file__).parent / "data" / "tooth.h5", "folded.h5", threshold=0.4)

    result = mrt.reconstruct_file("folded.h5", "slices.h5", steps=[STEP], progress=True)
    print(f"wrote {result.path}, with a halo of {STEP.halo} rows")
