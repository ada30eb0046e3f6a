"""What ``read_scan`` returns."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.findings import Finding
from ..core.forking import cached_property
from ..prep.exposures import Exposures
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
        The projections, (angles, rows, columns), with their stored values, unless the file states a scale
        for them. Frames that it marks as flipped are flipped back.
    flat, dark
        The flat and dark fields, (frames, rows, columns), or None.
    theta
        The angle of each projection, in radians. Empty for a file of slices.
    format
        The kind of file, in words.
    findings
        What was found and what was assumed, each with its outcome. ``notes`` are their texts.
    record
        What a file written by this package says of itself; None for any other file.
    files
        Every file that the scan is read from. A Zarr store, or a facility's folder, counts as one.
    pixel_size
        The width of a pixel at the sample in metres, or None if the file does not state it with its units.
    pixel_aspect
        A pixel's height over its width.
    times
        When each projection was taken, in seconds after the file's first; None if the file does not say.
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
    record: dict[str, Any] | None
    findings: tuple[Finding, ...] = ()
    files: tuple[Path, ...] = field(default=(), repr=False)
    pixel_size: float | None = None
    pixel_aspect: float = 1.0
    bit_depth: int | None = None
    times: NDArray[np.float64] | None = field(default=None, repr=False)
    _resources: ExitStack = field(default_factory=ExitStack, repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings)

    @property
    def exposures(self) -> Exposures | None:
        """Where the file's exposure times or beam monitor differ among the frames, and otherwise None.

        Divide the counts above the dark by its ``projections`` and its ``flats``, as the commands do.
        """
        return Exposures.stated(self.proj, self.flat)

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
