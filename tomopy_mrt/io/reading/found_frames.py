"""What the reader of a format found, before it is assembled into a scan."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..frames import Frames, Indices
from .number_list import Numbers
from .tree import Tree

PROJECTION, FLAT, DARK, INVALID = range(4)  # The values of a NeXus image_key.


class Shortfall(NamedTuple):
    """Why the frames seem to be less than the whole scan. They may be the first of ``planned``."""

    text: str
    planned: int | None = None


@dataclass
class FoundFrames:
    """A stack of frames and whatever was stored with it. With ``keys``, flats and darks are among them."""

    format: str
    frames: Frames
    flat: Frames | None = None
    dark: Frames | None = None
    keys: Numbers | None = None
    angles: Numbers | None = None
    named_angles: NDArray[np.float64] | None = None  # In degrees, from the name of each frame's file.
    shortfall: Shortfall | None = None
    places: Indices | None = None  # Of each frame in a numbered series that has gaps.
    sinogram_order: bool = False
    is_one_image: bool = False
    flips: tuple[bool, bool] = (False, False)  # Of the rows, and of the columns.
    pixel_size: tuple[float, float] | None = None  # The height and the width, in metres.
    bit_depth: int | None = None
    # The sample's place for each frame, by the name of the motor.
    translations: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    record: dict[str, Any] | None = None
    tree: Tree | None = None
