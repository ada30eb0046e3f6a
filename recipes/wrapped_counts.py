"""A 13-bit counter that overflows three times in the open beam: the tooth scan that TomoPy ships."""

from pathlib import Path

import dxchange
import numpy as np
import tomopy

import tomopy_mrt as mrt

proj, flat, dark, theta = dxchange.read_aps_32id(str(Path(tomopy.__file__).parent / "data" / "tooth.h5"))

# This scan never wrapped, so wrap it here. Leave these lines out for your own.
period = 2**13
recorded = np.rint(proj)
proj, flat = recorded % period, np.rint(flat) % period

# flat_level is the flats' true mean, to within half a period. If you have a short exposure of the flat that
# did not wrap, give it as short_flat= with short_exposure= instead: that is surer.
proj, flat, dark, report = mrt.unfold_counts(proj, flat, dark, period, 27_000, theta, return_report=True)
print(report.summary())
print(f"{np.count_nonzero(proj != recorded)} of {proj.size} counts came back wrong")

# Bad pixels come back as NaN.
line_integrals = mrt.fill_invalid(tomopy.minus_log(tomopy.normalize(proj, flat, dark)))
slices = tomopy.recon(line_integrals, theta, center=295, algorithm="gridrec")
np.save("slices.npy", slices)
