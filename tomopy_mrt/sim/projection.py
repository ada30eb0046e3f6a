"""The modulo Radon transform of any image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arguments import positive_integer, positive_number
from ..core.errors import InputError
from ..core.geometry import Geometry, validated_theta
from ..core.stack import Stack
from .astra_geometry import import_astra, owned, parallel_vectors
from .folding import Seed, fold


def modulo_radon(
    image: ArrayLike,
    threshold: float,
    theta: ArrayLike,
    center: ArrayLike | None = None,
    *,
    columns: int | None = None,
    noise: float = 0.0,
    seed: Seed = None,
    sinogram_order: bool = False,
) -> NDArray[np.float32]:
    """Project an image with ASTRA and fold the line integrals.

    Parameters
    ----------
    image : array_like
        One slice, or a volume (rows, height, width), in attenuation per pixel. It turns about its middle.
    threshold, noise, seed
        As for `fold`.
    theta : array_like
        Angles in radians.
    center : float or array_like, optional
        Where the axis meets the detector, for all rows or for each. By default the middle.
    columns : int, optional
        Detector pixels, each as wide as a pixel of the image. By default the image's longer side, which
        sees the inscribed circle at every angle.
    sinogram_order : bool
        True to get a volume's projections as (rows, angles, columns).

    Returns
    -------
    numpy.ndarray
        float32 (angles, columns) for a slice, (angles, rows, columns) for a volume.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> folded = mrt.modulo_radon(np.full((8, 8), 0.3), threshold=1, theta=[0])
    >>> round(float(folded[0, 4]), 3)  # 2.4, less one period
    0.4
    """
    threshold = positive_number("threshold", threshold)
    volume = Stack(image, sinogram_order=True, name="image")
    rows, height, width = volume.shape
    angles = validated_theta(theta)
    if not (height and width and angles.size):
        raise InputError("image and theta must not be empty")
    columns = max(height, width) if columns is None else positive_integer("columns", columns)
    geometry = Geometry.validated(angles, center, (rows, angles.size, columns))

    sinograms = np.empty((rows, angles.size, columns), np.float32)
    for row in range(rows):
        pixels = volume.sinogram(row)
        if not np.isfinite(pixels).all():
            raise InputError(f"slice {row} of image holds NaN, infinite or masked pixels")
        sinograms[row] = _project(pixels, angles, columns, geometry.center(row))
    if volume.is_single:
        sinograms = sinograms[0]
    elif not sinogram_order:
        sinograms = sinograms.swapaxes(0, 1)
    return fold(sinograms, threshold, noise, seed, sinogram_order=sinogram_order)


def _project(
    image: NDArray[np.float32], theta: NDArray[np.float64], columns: int, center: float
) -> NDArray[np.float32]:
    astra = import_astra()
    detector, grid = parallel_vectors(theta, columns, center), astra.create_vol_geom(*image.shape)
    with owned(astra.projector, astra.create_projector("linear", detector, grid)) as projector:
        identifier, sinogram = astra.create_sino(image, projector)
        astra.data2d.delete(identifier)
    return sinogram
