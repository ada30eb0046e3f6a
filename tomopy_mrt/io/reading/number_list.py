"""A list of numbers as any reader returns it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass
class Numbers:
    """A list of angles or image keys, with where it came from and the units that it states."""

    values: NDArray[np.float64]
    origin: str
    units: str | None = None
    is_own: bool = False  # This package wrote it, so its units are right.
