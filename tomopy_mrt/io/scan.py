"""What ``read_scan`` returns."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.forking import cached_property
from .frames import Frames
from .marked_pixels import flagged_pixels, marked_pixels


@dataclass(frozen=True, eq=False)
class Scan:
    """A scan on disk, as `read_scan` returns it. Close it, or use it in a ``with`` statement.

    The frames are read when they are sliced: ``scan.proj[:, 10:20]`` is a NumPy array of ten detector rows,
    and ``scan.proj[:]`` is the whole scan. Unsliced, they have a ``shape`` and a ``dtype``, and go straight
    into the functions of this package.

    Attributes
    ----------
    proj
        The projections, (angles, rows, columns), with their stored values. Frames that NXtomo marks as
        flipped are flipped back.
    flat, dark
        The flat and dark fields, (frames, rows, columns), or None.
    theta
        The angle of each projection, in radians. Empty for a file of slices.
    format
        The kind of file, in words.
    notes
        What was found and what was assumed, one sentence each.
    record
        What a file written by this package says of itself; None for any other file.
    files
        Every file that the scan is read from. A Zarr store, or a facility's folder, counts as one.
    pixel_size
        The width of a pixel in metres, or None if the file does not state it with its units.
    bit_depth
        The bits of the detector's counter, or None if the file does not state them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> import tomopy_mrt as mrt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.npy")
    ...     np.save(path, np.ones((90, 8, 64), np.uint16))
    ...     with mrt.read_scan(path, angle_range=(0, 178)) as scan:
    ...         print(scan.proj[:, 2:4].shape, scan.proj.dtype, scan.flat)
    (90, 2, 64) uint16 None
    """

    proj: Frames
    flat: Frames | None
    dark: Frames | None
    theta: NDArray[np.float64] = field(repr=False)
    format: str
    notes: tuple[str, ...]
    record: dict[str, Any] | None
    files: tuple[Path, ...] = field(repr=False)
    pixel_size: float | None
    _resources: ExitStack = field(repr=False)
    bit_depth: int | None = None

    @cached_property
    def mask(self) -> NDArray[np.bool_] | None:
        """True for the (rows, columns) that hold no counts, or None if all do. It serves as any ``mask=``.

        They are the gaps and bad pixels that the file lists in its ``pixel_mask``, and those that never
        leave the value with which a detector marks them. Ask for it before closing the scan.
        """
        marked = marked_pixels(self.proj, self.flat, self.bit_depth)
        for frames in filter(None, (self.proj, self.flat, self.dark)):
            if frames.pixel_mask is not None:
                marked |= frames.pixel_mask
            if frames is not self.proj:
                marked |= flagged_pixels(frames)
        return marked if marked.any() else None

    def close(self) -> None:
        """Close the files. Arrays that were already read stay valid."""
        for frames in filter(None, (self.proj, self.flat, self.dark)):
            frames.closed = True
        self._resources.close()

    def __enter__(self) -> Scan:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
