"""The paper's two phantoms, as images and as closed-form sinograms.

Lengths are in the paper's units: the centres of the first and last pixel lie at -1 and 1.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import beta

from ..core.arguments import one_of, positive_integer
from ..core.geometry import Geometry, validated_theta


class Ellipse(NamedTuple):
    """``weight * (1 - u²/a² - v²/b²) ** smoothness`` in axes centred on (x, y) and turned by ``degrees``."""

    x: float
    y: float
    a: float
    b: float
    degrees: float
    weight: float
    smoothness: float = 0.0


PHANTOMS = {
    "smooth": (
        Ellipse(0.22, 0, 0.51, 0.31, 72, 1, 2.5),
        Ellipse(-0.22, 0, 0.51, 0.36, 108, -1.5, 2.5),
        Ellipse(0, 0.2, 0.5, 0.8, 90, 1.5, 2.5),
    ),
    # The high-contrast weights: only these give the compression and SNR that the paper reports.
    "shepp-logan": (
        Ellipse(0, 0, 0.69, 0.92, 0, 1),
        Ellipse(0, -0.0184, 0.6624, 0.874, 0, -0.8),
        Ellipse(0.22, 0, 0.11, 0.31, -18, -0.2),
        Ellipse(-0.22, 0, 0.16, 0.41, 18, -0.2),
        Ellipse(0, 0.35, 0.21, 0.25, 0, 0.1),
        Ellipse(0, 0.1, 0.046, 0.046, 0, 0.1),
        Ellipse(0, -0.1, 0.046, 0.046, 0, 0.1),
        Ellipse(-0.08, -0.605, 0.046, 0.023, 0, 0.1),
        Ellipse(0, -0.606, 0.023, 0.023, 0, 0.1),
        Ellipse(0.06, -0.605, 0.023, 0.046, 0, 0.1),
    ),
}


def phantom(name: str, size: int) -> NDArray[np.float32]:
    """One of the paper's phantoms as an image, oriented as TomoPy's slices.

    Parameters
    ----------
    name : {"smooth", "shepp-logan"}
    size : int
        Pixels along each side. Their centres span [-1, 1], so a pixel is ``2 / (size - 1)`` wide.

    Returns
    -------
    numpy.ndarray
        float32 (size, size), in attenuation a unit of length.

    Examples
    --------
    >>> import tomopy_mrt as mrt
    >>> round(float(mrt.phantom("shepp-logan", 65)[32, 32]), 3)
    0.2
    """
    return ellipse_image(PHANTOMS[one_of("name", name, PHANTOMS)], size)


def phantom_sinogram(
    name: str, theta: ArrayLike, columns: int, center: float | None = None
) -> NDArray[np.float32]:
    """The exact line integrals of one of the paper's phantoms.

    Parameters
    ----------
    name : {"smooth", "shepp-logan"}
    theta : array_like
        Angles in radians.
    columns : int
        Detector pixels, each ``2 / (columns - 1)`` wide: the paper's T = 1/K for 2K + 1 columns.
    center : float, optional
        The rotation axis, with pixel centres at 0..columns-1. By default the middle.

    Returns
    -------
    numpy.ndarray
        float32 (angles, columns). `reconstruct` gives attenuation a pixel, which is
        ``phantom(name, columns)`` times the width of a pixel.

    Examples
    --------
    >>> import numpy as np, tomopy_mrt as mrt
    >>> theta = np.linspace(0, np.pi, 180, endpoint=False)
    >>> mrt.phantom_sinogram("smooth", theta, 257).shape
    (180, 257)
    """
    return ellipse_sinogram(PHANTOMS[one_of("name", name, PHANTOMS)], theta, columns, center)


def ellipse_image(ellipses: Iterable[Ellipse], size: int) -> NDArray[np.float32]:
    """A sum of ellipses, sampled at the pixel centres."""
    size = positive_integer("size", size)
    coordinates = _coordinates(size, (size - 1) / 2)
    image = np.zeros((size, size))
    for ellipse in ellipses:
        x, y = coordinates - ellipse.x, -coordinates[:, None] - ellipse.y
        cos, sin = np.cos(np.deg2rad(ellipse.degrees)), np.sin(np.deg2rad(ellipse.degrees))
        depth = 1 - ((x * cos + y * sin) / ellipse.a) ** 2 - ((y * cos - x * sin) / ellipse.b) ** 2
        inside = depth > 0
        image[inside] += ellipse.weight * depth[inside] ** ellipse.smoothness
    return image.astype(np.float32)


def ellipse_sinogram(
    ellipses: Iterable[Ellipse], theta: ArrayLike, columns: int, center: float | None = None
) -> NDArray[np.float32]:
    """The Radon transform of a sum of ellipses, in closed form."""
    columns = positive_integer("columns", columns)
    angles = validated_theta(theta)[:, None]
    t = _coordinates(columns, Geometry.validated(theta, center, (1, len(angles), columns)).center())
    sinogram = np.zeros((len(angles), columns))
    for ellipse in ellipses:
        turned = angles - np.deg2rad(ellipse.degrees)
        half_width = np.hypot(ellipse.a * np.cos(turned), ellipse.b * np.sin(turned))
        offset = t - ellipse.x * np.cos(angles) - ellipse.y * np.sin(angles)
        peak = ellipse.weight * ellipse.a * ellipse.b / half_width * beta(0.5, ellipse.smoothness + 1)
        sinogram += peak * np.maximum(1 - (offset / half_width) ** 2, 0) ** (ellipse.smoothness + 0.5)
    return sinogram.astype(np.float32)


def _coordinates(count: int, origin: float) -> NDArray[np.float64]:
    return (np.arange(count) - origin) * 2 / max(count - 1, 1)
